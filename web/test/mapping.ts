import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { cellAt, side } from "../src/map/hilbert";
import { address, audit, built, fetchText, field, link, see } from "./helpers";

const firstPanel = (page: Page) => page.locator("section", { has: page.getByRole("application") }).first();

/** Returns where a /16 lies in a picture of that width, moved right by some dots. */
function placeOf(cell: number, width: number, miss: number) {
  const i = Array.from({ length: side * side }).findIndex((_, i) => cellAt(i % side, Math.floor(i / side)) === cell);
  return { x: (((i % side) + miss + 0.5) * width) / side, y: ((Math.floor(i / side) + 0.5) * width) / side };
}

export async function mapping(page: Page): Promise<void> {
  for (const choice of ["", "limit=3", "limit=3&tight=1", "limit=1&router=keenetic", "data=ip4", "merge=1&subtract=bank.test"]) {
    await page.goto(`${address}#/build?${choice}`);
    await page.reload();
    const { covered } = JSON.parse(await fetchText((await built(page, "URL")).replace("/lists/", "/api/v1/preview/")));
    await link(page, "See it on the map").click();
    await see(firstPanel(page), `· ${Number(covered.ipv4).toLocaleString("en")} address`);
    await see(firstPanel(page), "Your list");
  }
  await page.goto(`${address}#/map?data=cidr6`);
  await see(page, "Your list has IPv6 only");

  await field(page, "Search addresses and portals").fill("12.0.0.1");
  await see(page, "No shared zone was found.");
  await field(page, "Search addresses and portals").fill("11.0.0.9");
  await see(page.getByRole("row", { name: "11.0.0.0/24" }), "bank.test");

  const url = `${address}#/map?portal=one.test`;
  const phone = await page.context().browser()!.newPage({ viewport: { width: 390, height: 800 }, hasTouch: true, isMobile: true });
  for (const [device, action, miss] of [[page, "click", 2], [phone, "tap", 8]] as const) {
    await device.goto(url);
    await see(firstPanel(device), "256 addresses");
    const picture = device.getByRole("application").first();
    await picture[action]({ position: placeOf(11 * 256, (await picture.boundingBox())!.width, miss) });
    await see(firstPanel(device), "11.0.0.0/16: 256 addresses in this list");
    assert.equal(await field(device, "Entries").first().innerText(), "11.0.0.0/24");
    assert.equal(device.url(), url);
  }
  await audit(page);
}
