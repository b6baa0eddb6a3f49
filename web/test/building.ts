import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, adminSecret, audit, built, button, call, fetchText, field, readSecret, see, seeBeside, typeInto } from "./helpers";

const entriesShown = (page: Page) => page.locator('[aria-busy="false"] dl div', { hasText: "Entries" }).getByRole("definition").innerText();

async function open(page: Page, choice: string): Promise<void> {
  await page.goto(`${address}#/build?${choice}`);
  await page.reload();
}

export async function tokenInURL(page: Page): Promise<void> {
  for (const secret of [readSecret, adminSecret]) {
    await page.goto(`${address}?token=${secret}#/build?portal=one.test`);
    assert.equal(await fetchText(await built(page, "URL")), "11.0.0.0/24\n2001:db8:1::/48\n");
    await typeInto(field(page, "Limit"), "1");
    await seeBeside(field(page, "Limit"), /limit/);
    await typeInto(field(page, "Limit"), "10");
    assert.equal(new URL(await built(page, "URL")).searchParams.get("token"), readSecret);
    await see(page, `/lists/tunnel/text?token=${readSecret}`);
    assert(!(await page.locator("main").innerText()).includes(adminSecret));
  }
  await page.getByLabel("Put the token in the URL").uncheck();
  await see(page, "As shown, the URL is refused.");
  assert.doesNotMatch(await built(page, "URL"), /token/);
}

export async function entries(page: Page): Promise<void> {
  const formats: [string, RegExp, string][] = [
    ["router=routeros", /^:set /gm, "4"],
    ["format=mikrotik", /^add /gm, "5"], // one zone is in the lists of two groups
    ["format=custom&template=%7Bsite%7D", /\.test/g, "3"],
    ["format=json", /\\\//g, "5"],
  ];
  for (const [choice, entry, want] of formats) {
    await open(page, choice);
    assert.equal(await entriesShown(page), want, choice);
    assert.equal(String((await fetchText(await built(page, "URL"))).match(entry)?.length), want, choice);
  }

  // No figure of an earlier choice stands beside a new one.
  await page.route("**/preview/**", () => {});
  await field(page, "Entries").selectOption("domains");
  await see(page.getByRole("definition"), "…");
  await page.unrouteAll();

  await open(page, "format=text&data=domains&subtract=ads");
  await see(page.getByRole("alert"), "cannot leave out a part of a domain, so it still covers ads.one.test");
  await audit(page);
  await field(page, "Router or format").selectOption("format singbox");
  assert.match(await built(page, "Preview"), /invert/);
  assert.equal(await page.getByRole("alert").count(), 0);
}

export async function bookmarks(page: Page): Promise<void> {
  for (const choice of ["group=films", "group=films&name=mine"]) {
    await open(page, choice);
    const [url, block] = [await built(page, "URL"), await built(page, "Corefile block")];
    await call("paste", JSON.stringify(block));
    await page.reload();
    assert.deepEqual([await built(page, "URL"), await built(page, "Corefile block")], [url, block]);
    await see(page, "that is there");
  }

  await open(page, "portal=one.test&portal=gone.test&group=lost&set=old");
  await see(page, "no such portal");
  await audit(page);
  for (const name of ["gone.test", "lost", "old"]) await field(page, name).click();
  const url = await built(page, "URL");
  assert.match(url, /text\?site=one.test&name=/);

  await button(page, "Clear").click();
  await see(page, "With nothing ticked");
  await page.goBack();
  await see(page, "site=one.test");
  assert.equal(await built(page, "URL"), url);

  for (const limit of ["1,024", "1 024", "1.024", " 1024 "]) {
    await field(page, "Limit").fill(limit);
    assert.match(await built(page, "URL"), /limit=1024&/);
    assert.match(await built(page, "Corefile block"), /limit 1024\n/);
  }
  await field(page, "Limit").fill("1,5");
  await seeBeside(field(page, "Limit"), "whole number");

  await field(page, "Search portals, groups and sets").fill("cdn.two-static.test");
  await field(page, "two.test").waitFor();
}

/** Hands the Go test each router's recipe, for each choice of entries. */
export async function recipes(page: Page): Promise<void> {
  // As in the Go test. A shell, YAML and RouterOS would each misread it if it were not encoded.
  await page.goto(`${address}?token=${encodeURIComponent("a&b'c$d%e?ü")}#/build?portal=one.test&name=mine`);
  await built(page, "URL");
  const values = (label: string) => field(page, label).locator("option").evaluateAll((all: HTMLOptionElement[]) => all.map(({ value }) => value));
  for (const router of (await values("Router or format")).filter((value) => value.startsWith("router "))) {
    await field(page, "Router or format").selectOption(router);
    for (const data of await values("Entries")) {
      await field(page, "Entries").selectOption(data);
      await built(page, "recipe step");
      const steps = await page.getByRole("group", { name: "recipe step" }).allInnerTexts();
      await call("recipe", JSON.stringify({ router: router.slice("router ".length), data, steps }));
    }
  }
}
