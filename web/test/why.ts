import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, audit, call, card, field, see } from "./helpers";

const verdicts = [
  ["https://www.video.test/watch?v=a-b c", "www.video.test is routed"],
  ["www.video.test:443", "www.video.test is routed"],
  ["[2001:db8::10]", "2001:db8::10 is routed"],
  ["203.0.113.1 - 203.0.113.9", "203.0.113.1-203.0.113.9 is routed, in whole or in part"],
  ["alias.test", "alias.test is routed"],
  ["new.video.test", "new.video.test belongs to video"],
  ["192.0.2.7", "192.0.2.7 is not routed"],
  ["198.51.100.1", "198.51.100.1 is not routed"],
  ["203.0.113.200", "203.0.113.200 is not routed"],
] as const;

export async function why(page: Page): Promise<void> {
  const ask = async (q: string, verdict: string) => {
    await field(page, "Address, prefix or name").fill(q);
    await page.keyboard.press("Enter");
    await page.waitForURL((url) => new URLSearchParams(url.hash.split("?")[1]).get("q") === q);
    await page.getByRole("heading", { name: verdict, exact: true }).waitFor();
  };
  await page.goto(`${address}#/why`);
  for (const [q, verdict] of verdicts) {
    await ask(q, verdict);
    const isGreen = (await page.locator("main :is(.good, .routed)").count()) > 0;
    assert.equal(isGreen, verdict.includes("is routed"), `the colour of ${q}`);
  }
  await page.locator("main code", { hasText: "never" }).first().waitFor();

  await ask("203.0.113.5", "203.0.113.5 is routed");
  assert.deepEqual(await card(page, "Portals").getByRole("link").allTextContents(), ["video", "zoned"]);
  for (const step of ["www.video.test", "video", "tunnel", "list.txt"]) await see(card(page, "The whole way"), step);
  await audit(page);

  await call("stop");
  await see(page, "Connection lost");
  assert.equal(await page.locator(".verdict").count(), 0);
}
