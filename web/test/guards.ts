import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, adminSecret, audit, built, call, fetchText, field, link, readSecret, see, seeBeside, typeInto } from "./helpers";

export async function guarded(page: Page): Promise<void> {
  assert.equal((await page.goto(address))?.status(), 401);
  await typeInto(field(page, "Token"), "guess ü€", "Enter");
  await seeBeside(field(page, "Token"), "The token is missing or wrong.");
  await audit(page);
  await typeInto(field(page, "Token"), readSecret, "Enter");
  await link(page, "video.test").waitFor();

  await page.reload();
  await link(page, "Live").click();
  await see(page, "Listening");
  await call("resolve", "video.test 203.0.113.5");
  await link(page, "203.0.113.5").waitFor();

  await link(page, "Build").click();
  assert.equal(await fetchText(await built(page, "URL")), "203.0.113.5/32\n");
  assert(!page.url().includes(readSecret));

  await link(page, "1 fault").click();
  await see(page.getByRole("listitem").filter({ hasText: "Fault" }), /not a directory/);
  await audit(page);

  const other = await page.context().newPage();
  await other.goto(`${address}?token=${readSecret}`);
  await link(other, "video.test").waitFor();
  assert.equal(other.url(), address);

  // Under another name, the same server is another site.
  await other.goto(`${address.replace("127.0.0.1", "localhost")}health`);
  const write = `${address}api/v1/portals/video.test/addresses?token=${adminSecret}`;
  await assert.rejects(other.evaluate((url) => fetch(url, { method: "DELETE" }), write));
  assert.equal(await fetchText(`${address}lists/all?token=${readSecret}`), "203.0.113.5/32\n");
}

export async function markup(page: Page): Promise<void> {
  const [portal, group, name] = ["<img src=x onerror=alert(1)>", "</noscript><s>group</s>", "<s>x</s>.video.test"];
  const shows = async (...texts: string[]) => {
    for (const text of texts) await see(page.locator("main :not(option)"), text);
    assert.equal(await page.locator("s, img[src=x]").count(), 0);
  };
  await page.goto(`${address}#/live`);
  await see(page, "Listening");
  await call("resolve", `${name} 203.0.113.5`);
  await shows(portal, name);
  await link(page, "203.0.113.5").click();
  await shows("203.0.113.5 is routed", portal, name);
  await link(page, portal).click();
  await shows("Recent addresses", portal, group, name);
  await link(page, "Build a list").click();
  await shows(`portal "${portal}"`, group);
  await link(page, "Portals").click();
  await shows("1 portal ·", portal, group);
  await page.goto(`${address}#/why?q=${encodeURIComponent(portal)}`);
  await shows(`"${portal}" is not a name`);
}
