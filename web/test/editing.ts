import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, adminSecret, audit, button, card, fetchText, field, giveAdminToken, link, see, seeBeside, tabTo, typeInto } from "./helpers";

const [videoZone, musicZone] = ["203.0.113.0/25\n", "203.0.113.128/25\n"];

const wantList = async (path: string, text: string) => assert.equal(await fetchText(`${address}lists/${path}`), text);

const toggle = (page: Page, name: string, checked: boolean) => page.getByRole("switch", { name, checked, exact: true });

async function undo(page: Page): Promise<void> {
  await tabTo(button(page, "Undo"), "Enter");
  await see(page, "The change is undone.");
}

export async function editing(page: Page): Promise<void> {
  await page.goto(address);
  await see(card(page, "Sinks"), "No sink is configured");
  await audit(page);
  await switchServices(page);
  await pauseAndResume(page);
  await pasteALink(page);
  await changeDomains(page);
  await undoEverything(page);
}

async function switchServices(page: Page): Promise<void> {
  await tabTo(link(page, "Choose services of tunnel"), "Enter");
  await tabTo(toggle(page, "music in tunnel", false), "Space");
  await typeInto(field(page, "Admin token"), "guess", "Enter");
  await seeBeside(field(page, "Admin token"), "The admin token is missing or wrong.");
  await audit(page);
  await giveAdminToken(page);
  await toggle(page, "music in tunnel", true).waitFor();
  await tabTo(toggle(page, "video in tunnel", true), "Space");
  await see(page, "video is switched off for tunnel.");
  await wantList("tunnel", musicZone);
  await audit(page);
  await undo(page);
  await toggle(page, "video in tunnel", true).waitFor();

  // Switching it off cancels the earlier edit, which undoing must bring back.
  await tabTo(toggle(page, "music in tunnel", true), "Space");
  await see(page, "music is switched off for tunnel.");
  await wantList("tunnel", videoZone);
  await undo(page);
  await toggle(page, "music in tunnel", true).waitFor();
}

async function pauseAndResume(page: Page): Promise<void> {
  await tabTo(link(page, "Home"), "Enter");
  await tabTo(card(page, "tunnel").getByRole("button", { name: "Pause video" }), "Enter");
  await see(page, "While it is paused, video is in no list");
  await audit(page);
  await tabTo(button(page, "Pause"), "Enter");
  await see(card(page, "tunnel"), "Paused until");
  await wantList("tunnel", musicZone);
  await tabTo(card(page, "tunnel").getByRole("button", { name: "Resume video" }), "Enter");
  await see(page, "video is back in its lists.");
  await undo(page);
  await see(card(page, "tunnel"), "Paused until");
}

async function pasteALink(page: Page): Promise<void> {
  await tabTo(link(page, "Add a site"), "Enter");
  const box = field(page, "Link or name of the site");
  await typeInto(box, "my bank", "Enter");
  await seeBeside(box, "Give a link or a site's name");
  await typeInto(box, "https://open.music.test/album");
  await see(page, "The portal music has this site already.");
  await typeInto(box, "Look at this: https://M.Shop.co.uk:8443/cart?id=1");
  await page.getByRole("radio", { name: "Only m.shop.co.uk" }).waitFor();
  await see(page, "This adds all of shop.co.uk, with every name under it, and not only m.shop.co.uk.");
  await audit(page);
  await tabTo(button(page, "Add shop.co.uk"), "Enter");
  await see(page, "shop.co.uk is switched on for tunnel.");
  await wantList("tunnel?data=domains", "music.test\nshop.co.uk\n");
}

async function changeDomains(page: Page): Promise<void> {
  await page.goto(`${address}#/portal?name=music`);
  await typeInto(field(page, "Domain or link"), "https://songs.test/a", "Enter");
  await button(page, "Remove songs.test").waitFor();
  await tabTo(button(page, "Remove music.test"), "Enter");
  await see(page, "music.test is removed from music.");
  await wantList("music?data=domains", "songs.test\n");
  await audit(page);

  await page.goto(`${address}#/portal?name=shop.co.uk`);
  await tabTo(button(page, "Remove this portal"), "Enter");
  await see(page, "The portal shop.co.uk is removed.");
  await wantList("tunnel?data=domains", "songs.test\n");
  await undo(page);
  await wantList("tunnel?data=domains", "shop.co.uk\nsongs.test\n");
}

async function undoEverything(page: Page): Promise<void> {
  await page.reload();
  await tabTo(link(page, "Changes"), "Enter");
  for (const text of ["portal shop.co.uk", "songs.test"]) await see(field(page, "Corefile text"), text);
  await audit(page);
  for (const edit of ["Removed music.test from music", "Added songs.test to music", "Made the portal shop.co.uk", "Paused video", "Switched music on for tunnel"]) {
    await tabTo(button(page, `Undo: ${edit}`), "Enter");
    await button(page, `Undo: ${edit}`).waitFor({ state: "detached" });
  }
  await see(page, "Nothing is changed.");
  await wantList("tunnel", videoZone);
  await wantList("all?data=domains", "music.test\nvideo.test\n");
  await tabTo(button(page, "Lock editing"), "Enter");
  await page.reload();
  await button(page, "Unlock editing").waitFor();
}

/** The server has video paused and without ads.video.test, and a damaged file beside its edits. */
export async function obstacles(page: Page): Promise<void> {
  await page.goto(`${address}?token=${adminSecret}#/changes`);
  await see(page.locator("main"), ".damaged-");
  await link(page, "1 fault").waitFor();

  await link(page, "Add a site").click();
  const box = field(page, "Link or name of the site");
  await box.fill("https://ads.video.test/");
  for (const text of ["leaves ads.video.test out", "It is paused, and will be resumed."]) await see(page, text);
  await button(page, "Switch on video").click();
  await see(page.locator(".verdict"), "ads.video.test belongs to video");
  await wantList("tunnel", videoZone);

  await box.fill("co.uk");
  await button(page, "Add co.uk").click();
  await see(page, "co.uk is a public suffix");
  await audit(page);
  await button(page, "Cancel").click();
  await wantList("tunnel?data=domains", "ads.video.test\nvideo.test\n");
  await button(page, "Add co.uk").click();
  await button(page, "Add it anyway").click();
  await see(page, "co.uk is switched on for tunnel.");
}

export async function twoBrowsers(first: Page): Promise<void> {
  const second = await first.context().browser()!.newPage();
  const domainsOf = (who: string) => [1, 2, 3, 4].map((n) => `${who}${n}.test`);
  await Promise.all(([[first, "a"], [second, "b"]] as const).map(async ([page, who]) => {
    await page.goto(`${address}?token=${adminSecret}#/portal?name=video`);
    for (const domain of domainsOf(who)) {
      await field(page, "Domain or link").fill(domain);
      await button(page, "Add").click();
      await see(page, `${domain} is added to video.`);
    }
  }));
  const all = [...domainsOf("a"), ...domainsOf("b"), "video.test"].map((domain) => `${domain}\n`).join("");
  await wantList("video?data=domains", all);
  await undo(first);
  await wantList("video?data=domains", all.replace("a4.test\n", ""));
  await link(second, "Changes").click();
  await see(second, "Added a3.test to video");
}

export async function readOnly(page: Page): Promise<void> {
  const wantNoControl = async () => {
    const buttons = page.locator("main").getByRole("button", { name: /^(?!Copy)/ }).or(page.getByRole("switch")).or(page.locator("main input"));
    assert.deepEqual(await buttons.allTextContents(), [], page.url());
  };
  await page.goto(address);
  await link(page, "video").waitFor();
  await link(page, "See how to turn it on").waitFor();
  await wantNoControl();
  await link(page, "video").click();
  await see(field(page, "Domains"), "video.test");
  await wantNoControl();
  for (const view of ["add", "list?name=tunnel", "devices", "changes"]) {
    await page.goto(`${address}#/${view}`);
    await see(field(page, "Corefile lines"), "admin_token");
    await wantNoControl();
  }
  await audit(page);
}
