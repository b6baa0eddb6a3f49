import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import type { Portal } from "../src/api/types";
import { cellAt, side } from "../src/map/hilbert";
import { address, audit, fetchText, field, link, see, seeBeside, tabTo, typeInto } from "./helpers";

export async function browse(page: Page): Promise<void> {
  await page.goto(`${address}#/portals`);
  await see(page, "221 portals");
  await see(page, "No DNS query has arrived yet.");
  await see(page, /^dig @127\.0\.0\.1 -p \d+ \w+\.\w+$/);
  const { portals } = JSON.parse(await fetchText(`${address}api/v1/portals`)) as { portals: Portal[] };
  const names = page.locator("tbody a");
  assert.deepEqual(await names.allTextContents(), portals.map(({ name }) => name));

  await typeInto(field(page, "Search portals and domains"), "YouTube");
  await see(page, "1 portal ·");
  assert.deepEqual(await names.allTextContents(), ["youtube.com"]);
  await audit(page);

  await tabTo(link(page, "youtube.com"), "Enter");
  await see(field(page, "Domains"), "googlevideo.com");
  await see(field(page, "Zones"), /\d\/\d+/);
  await audit(page);

  await calculate(page);
  await map(page);
}

async function calculate(page: Page): Promise<void> {
  await tabTo(link(page, "Why?"), "Enter");
  const box = field(page, "Address, prefix or name");
  await typeInto(box, "what is this", "Enter");
  await seeBeside(box, '"what is this" is not a name, a URL, an address, a prefix or a range.');
  await typeInto(box, "192.0.2.1-192.0.2.9", "Enter");
  await link(page, "192.0.2.0/28").waitFor();
  await typeInto(box, "10.0.0.1", "Enter");
  await see(page, "10.0.0.1 is not routed");
}

async function map(page: Page): Promise<void> {
  await tabTo(link(page, "Map"), "Enter");
  for (const shaping of ["", "tight=1", "tight=1&limit=1024"]) {
    const { covered } = JSON.parse(await fetchText(`${address}api/v1/preview/all/text?${shaping}`));
    const entries = (await fetchText(`${address}lists/all?${shaping}`)).split("\n").filter((line) => line.includes(".")).length;
    await see(page.locator("section", { hasText: `${entries.toLocaleString("en")} IPv4 entries` }), `${Number(covered.ipv4).toLocaleString("en")} addresses`);
  }
  const inked = () => page.locator("canvas").evaluateAll((all: HTMLCanvasElement[]) =>
    all.map((canvas) => canvas.getContext("2d")?.getImageData(0, 0, 256, 256).data.filter((value, i) => i % 4 === 3 && value > 0).length ?? 0));
  await see(page, /^and \d+ more$/);
  await audit(page);
  const [zones = 0, tight = 0, fitted = 0] = await inked();
  assert(tight > 0 && zones > tight && fitted > tight, `the maps have ${[zones, tight, fitted]} dots`);

  await tabTo(page.getByRole("application").first(), "ArrowRight");
  await page.keyboard.press("Enter");
  await see(page, /^\d+\.\d+\.0\.0\/16: [\d,]+ address(es)? in this list/);

  const points: [number, number][] = [];
  for (let i = 0; i < side * side; i++) points[cellAt(i % side, Math.floor(i / side))] = [i % side, Math.floor(i / side)];
  for (let cell = 1; cell < side * side; cell++) {
    const [[x, y] = [NaN, NaN], [u, v] = [NaN, NaN]] = [points[cell - 1], points[cell]];
    assert.equal(Math.abs(x - u) + Math.abs(y - v), 1, "neighbouring addresses are neighbours on the map");
  }
}
