import assert from "node:assert/strict";
import type { Page } from "playwright-core";
import { address, audit, button, call, card, field, giveAdminToken, link, mayFetch, see } from "./helpers";

// As in the Go test.
const [pageAddress, filmAddress] = ["198.51.100.1", "198.51.100.77"];

/** Opens the site in another tab, and waits until it says how it and its film were reached. */
async function openSite(page: Page, says: string): Promise<Page> {
  const tab = await page.context().newPage();
  await tab.goto("http://www.video.test:8080/", { waitUntil: "domcontentloaded" });
  await tab.waitForFunction((text) => document.body.innerText.trim() === text, says);
  await page.bringToFront();
  return tab;
}

export async function halfWorkingSite(page: Page): Promise<void> {
  await page.setViewportSize({ width: 390, height: 800 });
  await page.goto(address);
  await see(card(page, "2 tunnel"), "By main");
  await record(page);
  await explain(page);
  await pause(page);
  await moveThisDevice(page);
  await seeTheDoctor(page);
}

async function seeTheDoctor(page: Page): Promise<void> {
  await call("sysctl", "ipv4.ip_forward=0");
  await link(page, "Health").click();
  const command = card(page, "Doctor").getByRole("group").filter({ hasText: "ip_forward=1" }).last();
  await command.waitFor();
  await page.getByRole("link", { name: /\d fault/ }).waitFor();
  await audit(page);
  await page.goto(`${address}#/why?q=${pageAddress}`);
  await see(page.locator(".verdict"), "But its traffic may not get through.");
  assert.equal(await page.locator(".verdict.routed").count(), 0);
  await link(page, "Home").click();
  await see(card(page, "2 tunnel"), "By main, but a fault may stop it");
  await see(page.locator(".notice.bad"), /forward/i);
  await audit(page);
  await link(page, "See the cure").click();
  await command.waitFor();
  await call("sysctl", "ipv4.ip_forward=1");
  await button(page, "Check again").click();
  await command.waitFor({ state: "detached" });

  // To the server, a look-up that is never made is the same as one made elsewhere.
  await page.route(mayFetch, (route) => route.abort());
  await button(page, "Test this browser").click();
  await see(page, "did not reach this resolver");
  await page.unroute(mayFetch);
  await button(page, "Test this browser").click();
  await see(page, "This browser uses this resolver.");
  await audit(page);
}

async function record(page: Page): Promise<void> {
  await link(page, "Add a site").click();
  await button(page, "Unlock editing").click();
  await giveAdminToken(page);
  assert.equal(await field(page, "Device").inputValue(), "192.168.1.2");
  await button(page, "Start recording").click();
  await see(page, "Now open the site on that device");
  await call("ask", "<s>x</s>.<img/src=x>.test");
  await call("ask", "api.login.test");
  await openSite(page, "page by main");

  // A phone may unload the page while the site is open.
  await page.reload();
  // A browser that was closed has lost the address too.
  await page.goto(`${address}#/add`);
  await button(page, "Show the recording of 192.168.1.2").click();
  const missing = field(page, "In no portal").getByRole("listitem");
  await see(missing.first().filter({ hasText: "films.video-cdn.test" }), "got no reply");
  await see(missing, "<s>x</s>.<img/src=x>.test");
  assert.equal(await page.locator("s, img[src=x]").count(), 0);
  await see(field(page, "In a portal"), "www.video.test");
  await see(field(page, "In a portal"), "No rule has login.");
  await audit(page);

  await button(page, "Add video-cdn.test").click();
  await see(page, "video-cdn.test is added to video.");
  // Nobody has asked for the name again.
  await call("way", `${filmAddress} main`);
  await openSite(page, "page by main, film by main");
  await button(page, "Finish").click();
  await call("crash");
  await openSite(page, "page by main, film by main");
}

async function explain(page: Page): Promise<void> {
  await link(page, "Why?").click();
  await field(page, "Address, prefix or name").fill("http://films.video-cdn.test:8080/film");
  await field(page, "Device").selectOption("192.168.1.2");
  for (const step of ["films.video-cdn.test", filmAddress, "By its domain video-cdn.test", "Number 2, for tunnel", /\d went by main/]) await see(card(page, "The whole way"), step);
  await audit(page);
}

async function pause(page: Page): Promise<void> {
  const rule = card(page, "2 tunnel");
  const pauseUntilMorning = async (time: string) => {
    await page.clock.setFixedTime(new Date(`2030-01-01T${time}`));
    await rule.getByRole("button", { name: "Pause video" }).click();
    await see(page, "Now it goes by main (the rule for tunnel). For some devices it is blocked.");
    await see(page, "While paused, it goes the usual way");
    await see(page, "So pausing lets it through");
    await page.getByRole("radio", { name: "Until 6 in the morning" }).check();
    await button(page, "Pause").click();
    await see(page, "video is paused until");
  };
  await link(page, "Home").click();
  await see(rule, /[1-9][\d.]* (B|KiB) so far/);
  await audit(page);

  await pauseUntilMorning("05:00:00");
  await openSite(page, "page by isp");
  await call("crash");
  await page.reload();
  await see(rule, "Paused until");
  await openSite(page, "page by isp");
  await rule.getByRole("button", { name: "Resume video" }).click();
  await see(page, "video is back in its lists.");

  await pauseUntilMorning("05:59:55");
  await call("crash");
  await call("way", `${pageAddress} main`);
  await rule.getByRole("button", { name: "Pause video" }).waitFor();
  await openSite(page, "page by main, film by main");
}

async function moveThisDevice(page: Page): Promise<void> {
  const grounded = (checked: boolean) => page.getByRole("switch", { name: "This device in grounded", checked });
  await link(page, "Choose devices").click();
  await grounded(false).click();
  await grounded(true).waitFor();
  await call("way", `${pageAddress} rejected`);
  await audit(page);
  await grounded(true).click();
  await grounded(false).waitFor();
  await call("way", `${pageAddress} main`);
}
