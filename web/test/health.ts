import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, audit, button, call, card, link, see } from "./helpers";

export async function health(page: Page): Promise<void> {
  const list = (name: string) => card(page, "Lists").getByRole("listitem").filter({ hasText: new RegExp(`^${name}`) });
  const greens = () => page.locator(".good").count();
  await page.goto(`${address}#/health`);
  await see(list("tunnel"), "Up");

  await call("impossible");
  await page.reload();
  await see(list("small"), "Fault");
  await see(list("small"), /limit/);
  await link(page, "1 fault").waitFor();

  await call("pending");
  await page.reload();
  await see(list("waiting"), "has not been downloaded yet");
  await see(list("waiting"), "Fault");
  await audit(page);

  await call("forbidden");
  await see(page.locator("main"), "Your address is not in the allow option.");
  await link(page, "No status").waitFor();
  assert.equal(await greens(), 0);
  await audit(page);

  await call("sound");
  await see(list("tunnel"), "Up");
  await call("stop");
  for (const view of ["Health", "Home"]) {
    await link(page, view).click();
    await see(page.locator("main"), "The server does not answer.");
    // The doctor's request may fail a moment before that of the status.
    await page.locator(".good").first().waitFor({ state: "detached" });
    assert.equal(await button(page, "Check again").count(), 0);
  }
}
