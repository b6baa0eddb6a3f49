import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, audit, call, link, see } from "./helpers";

export async function firstSteps(page: Page): Promise<void> {
  await page.goto(`${address}#/portals`);
  await see(page, "No DNS query has arrived yet.");
  const command = await page.getByRole("group", { name: "command" }).innerText();
  await audit(page);
  await call("resolve", "elsewhere.test 192.0.2.1");
  await see(page, "DNS queries arrive, but no portal holds a learned address.");

  await call("dig", command);
  await link(page, "Live").click();
  await see(page.getByRole("row", { name: "198.51.100.7" }), "chat.test");
  await see(page, /^0 in \d+ s of listening/); // and not "in two minutes", which had one
  await page.getByRole("group", { name: "command" }).waitFor({ state: "detached" });

  await call("resolve", "new.video.test 203.0.113.9");
  await link(page, "203.0.113.9").waitFor();
  await call("restart");
  await page.reload();
  await link(page, "203.0.113.9").waitFor();
  assert.deepEqual(await page.locator("tbody td:first-child").allInnerTexts(), ["203.0.113.9", "198.51.100.7"]);
}
