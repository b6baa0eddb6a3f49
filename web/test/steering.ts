import type { Page } from "playwright-core";
import { address, audit, call, card, field, link, see, seeBeside, typeInto } from "./helpers";

export async function steering(page: Page): Promise<void> {
  const row = (title: string, text: string) => card(page, title).getByRole("listitem").filter({ hasText: text });
  await page.goto(`${address}#/health`);
  await see(row("Exits", "main"), "Up");
  await see(row("Rules", "video"), "By main");

  await call("down", "wg0");
  await see(row("Exits", "main"), /wg0/);
  await see(row("Rules", "video"), "By spare, in place of main");
  await see(row("Rules", "music"), "Rejected: no exit is up");
  await page.getByRole("link", { name: /\d fault/ }).waitFor();
  await audit(page);

  await link(page, "Home").click();
  for (const text of ["By spare, in place of main", "main is down", "spare is up", "Without main, it goes by spare, or else is blocked."]) await see(card(page, "video"), text);
  await see(card(page, "music"), "Rejected: no exit is up");
  await audit(page);

  await link(page, "Why?").click();
  await typeInto(field(page, "Address, prefix or name"), "www.video.test", "Enter");
  await see(page, "www.video.test is routed");
  await see(page, "The rule for video sends it by the exit spare.");
  await field(page, "Device").selectOption("Another address…");
  await typeInto(field(page, "Its address"), "laptop", "Enter");
  await seeBeside(field(page, "Its address"), 'The client "laptop" is not an address.');
  await typeInto(field(page, "Its address"), "192.168.1.99", "Enter");
  await see(page, "www.video.test is blocked");
  await audit(page);
}
