import type { Page } from "playwright-core";
import { address, call } from "./helpers";

/** Reports, for the benchmark, the milliseconds and bytes until the home view is painted with its services. */
export async function firstView(page: Page): Promise<void> {
  for (let round = 0; round < Number(process.env.ROUNDS); round++) {
    const fresh = await page.context().browser()!.newPage();
    await fresh.addInitScript(() => {
      const look = () => (document.querySelector(".items a") ? setTimeout(() => performance.mark("usable")) : requestAnimationFrame(look));
      requestAnimationFrame(look);
    });
    await fresh.goto(address, { waitUntil: "networkidle" });
    await fresh.locator(".items a").first().waitFor();
    await call("measured", await fresh.evaluate(() => {
      const loads = ["navigation", "resource"].flatMap((type) => performance.getEntriesByType(type) as PerformanceResourceTiming[]);
      return `${performance.getEntriesByName("usable")[0]?.startTime} ${loads.reduce((sum, load) => sum + load.transferSize, 0)}`;
    }));
    await fresh.close();
  }
}
