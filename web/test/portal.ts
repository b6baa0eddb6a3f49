import assert from "node:assert/strict";
import type { Page, Route } from "playwright-core";
import { address, adminSecret, audit, button, call, field, link, see } from "./helpers";

export async function portal(page: Page): Promise<void> {
  const domains = page.locator("section", { has: page.getByRole("heading", { name: "Domains" }) });
  const isDomains = (url: URL) => url.pathname === "/lists/one.test";
  const held = new Promise<Route>((hold) => void page.route(isDomains, hold, { times: 1 }));
  await page.goto(`${address}#/portal?name=one.test`);
  await see(domains, "Loading…");
  await (await held).continue();
  await see(domains, "one.test");
  await call("add-domain", "added.test");
  await see(domains, "added.test");

  // The name of the group films is also part of another group's.
  await link(page, "films").click();
  await see(page, "Only the group films");
  await link(page, "two.test").waitFor();
  assert.deepEqual(await page.locator("tbody a").allTextContents(), ["one.test", "two.test"]);

  for (const search of ["two-static.test", "https://CDN.two-static.test:8443/a?b", "o-stati"]) {
    await field(page, "Search portals and domains").fill(search);
    await see(page.getByRole("row", { name: "two.test" }), "has two-static.test");
    assert.deepEqual(await page.locator("tbody a").allTextContents(), ["two.test"]);
  }
  await audit(page);
  await field(page, "Search portals and domains").fill("nobody.example");
  await see(page, "No portal, group or domain matches.");
}

export async function forgetting(page: Page): Promise<void> {
  const offers = () => page.getByRole("button", { name: /^Forget/ }).count();
  await call("resolve", "one.test 11.0.0.1");
  await call("resolve", "www.one.test 11.0.0.2");
  await page.goto(`${address}#/portal?name=one.test`, { waitUntil: "networkidle" });
  await see(page.getByRole("row", { name: "11.0.0.2" }), "learned");
  assert.equal(await offers(), 0, "without admin_token");

  await call("set-admin");
  await page.reload();
  await button(page, "Forget 11.0.0.2").waitFor();
  assert.equal(await button(page, "Forget 11.0.0.1").count(), 0);
  await page.goto(`${address}#/why?q=11.0.0.2`);
  await button(page, "Forget 11.0.0.2 in one.test").waitFor();
  await page.goto(`${address}#/why?q=11.0.0.1`);
  await page.reload({ waitUntil: "networkidle" });
  await see(page, "for one.test");
  assert.equal(await offers(), 0, "for a stated address");

  await page.goto(`${address}#/portal?name=one.test`);
  await page.route("**/addresses/11.0.0.2", () => {}, { times: 1 });
  await button(page, "Forget 11.0.0.2").click();
  await field(page, "Admin token").fill(adminSecret);
  await button(page, "Forget").click();
  await button(page, "Forgetting…").waitFor();
  await see(page, "The server has not answered in 15 seconds. It may still forget.");
  await button(page, "Forget").click();
  await see(page, "one.test forgot 1 learned address.");
}
