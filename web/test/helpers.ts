import assert from "node:assert/strict";
import { once } from "node:events";
import axe from "axe-core";
import type { Locator, Page } from "playwright-core";

export const address = process.env.PAGE ?? "";
export const patience = 30_000;

/** The one-off name with which the page tests the browser's resolver. */
export const mayFetch = /^http:\/\/\w+\.probe\.portalset\.example\/$/;

// As in the Go tests.
export const readSecret = "read-51d0e8";
export const adminSecret = "admin-9f27c1";

/** Has the Go test do something, and waits until it is done. */
export async function call(verb: string, text = ""): Promise<void> {
  console.log(verb, text);
  await once(process.stdin, "data");
}

export const see = (within: Page | Locator, text: string | RegExp): Promise<void> => within.getByText(text).first().waitFor();

export const link = (page: Page, name: string): Locator => page.getByRole("link", { name, exact: true }).first();

export const button = (page: Page, name: string): Locator => page.getByRole("button", { name, exact: true });

export const field = (page: Page, label: string): Locator => page.getByLabel(label, { exact: true });

/** Waits for a sentence that is tied to a field. */
export async function seeBeside(control: Locator, sentence: string | RegExp): Promise<void> {
  await see(control.page().locator(`[id="${await control.getAttribute("aria-describedby")}"]`), sentence);
  assert.equal(await control.getAttribute("aria-invalid"), "true");
}

/** Reaches a control with the Tab key alone, and presses a key there. */
export async function tabTo(control: Locator, key?: string): Promise<void> {
  const { keyboard } = control.page();
  const element = await control.elementHandle();
  for (let presses = 0; presses < 150; presses++) {
    const way = await element?.evaluate((target) => {
      const focused = document.activeElement ?? document.body;
      if (focused === target) return "here";
      return focused.compareDocumentPosition(target) & Node.DOCUMENT_POSITION_FOLLOWING ? "Tab" : "Shift+Tab";
    });
    if (way === "here") return key ? keyboard.press(key) : undefined;
    await keyboard.press(way ?? "Tab");
  }
  assert.fail(`the Tab key does not reach ${control}`);
}

export async function typeInto(control: Locator, text: string, key?: string): Promise<void> {
  const { keyboard } = control.page();
  await tabTo(control, "ControlOrMeta+a");
  await keyboard.type(text);
  if (key) await keyboard.press(key);
}

/** Waits until the builder shows the answer to its latest choice, and returns a block of it. */
export async function built(page: Page, label: string): Promise<string> {
  return page.locator('[aria-busy="false"]').getByRole("group", { name: label, exact: true }).first().innerText();
}

export async function fetchText(url: string): Promise<string> {
  const response = await fetch(url);
  const text = await response.text();
  assert.equal(response.status, 200, text);
  return text;
}

/** Runs axe-core on a wide, light screen and a narrow, dark one. Neither may scroll sideways. */
export async function audit(page: Page): Promise<void> {
  const size = page.viewportSize();
  await page.evaluate(`window.axe || (() => {${axe.source}\n})(); 0`);
  for (const [width, colorScheme] of [[390, "dark"], [1280, "light"]] as const) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate<axe.AxeResults>('axe.run({ resultTypes: ["violations"], preload: false })');
    const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
    assert.deepEqual(serious.map(({ id, nodes }) => `${id} at ${width}: ${nodes[0]?.html} ${nodes[0]?.failureSummary}`), []);
    assert(await page.evaluate<number>("document.documentElement.scrollWidth") <= width, `it is wider than ${width} pixels`);
  }
  if (size) await page.setViewportSize(size);
}

export const card = (page: Page, title: string): Locator => page.locator("section", { has: page.getByRole("heading", { name: title }) });

/** Answers the dialog that asks for the admin token. */
export async function giveAdminToken(page: Page): Promise<void> {
  await typeInto(field(page, "Admin token"), adminSecret, "Enter");
  await field(page, "Admin token").waitFor({ state: "detached" });
}
