import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, adminSecret, audit, button, call, field, link, see, seeBeside, tabTo, typeInto } from "./helpers";

export async function live(page: Page): Promise<void> {
  await page.goto(`${address}#/live`);
  await see(page, "Listening");
  await call("resolve", "new.youtube.com 203.0.113.5");
  await see(page.getByRole("row", { name: "203.0.113.5" }), "new.youtube.com");
  await see(page, /^1 in \d+ s of listening/);
  await audit(page);

  await tabTo(link(page, "203.0.113.5"), "Enter");
  await see(page, "203.0.113.5 is routed");
  await see(page.getByRole("row", { name: "youtube.com" }), "for new.youtube.com");
  await audit(page);

  await tabTo(button(page, "Forget 203.0.113.5 in youtube.com"), "Enter");
  await typeInto(field(page, "Admin token"), "guess", "Enter");
  await seeBeside(field(page, "Admin token"), "The admin token is missing or wrong.");
  await audit(page);
  await typeInto(field(page, "Admin token"), adminSecret, "Enter");
  await see(page, "youtube.com forgot 1 learned address.");
  await see(page, "203.0.113.5 is not routed");

  await tabTo(link(page, "Live"), "Enter");
  await see(page, "Listening");
  await call("stop");
  await see(page, "Connection lost. Reconnecting…");
  await see(page, "The connection is lost. Trying again…");
  await call("start");
  await see(page, "Listening");
  await page.getByText("Connection lost. Reconnecting…").waitFor({ state: "detached" });
  await call("resolve", "later.youtube.com 203.0.113.6");
  await link(page, "203.0.113.6").waitFor();
  assert.doesNotMatch(await page.getByRole("table").innerText(), /127\.0\./);
}
