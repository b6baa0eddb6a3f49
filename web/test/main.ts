// Plays one story. The Go tests in test/ start this, and provide the server.
import assert from "node:assert/strict";
import { chromium, type Page } from "playwright-core";
import { blocks, build } from "./builder";
import { bookmarks, entries, recipes, tokenInURL } from "./building";
import { editing, obstacles, readOnly, twoBrowsers } from "./editing";
import { firstSteps } from "./firststeps";
import { firstView } from "./firstview";
import { guarded, markup } from "./guards";
import { health } from "./health";
import { address, mayFetch, patience } from "./helpers";
import { live } from "./live";
import { mapping } from "./mapping";
import { forgetting, portal } from "./portal";
import { browse } from "./portals";
import { halfWorkingSite } from "./recording";
import { steering } from "./steering";
import { why } from "./why";

const stories: Record<string, (page: Page) => Promise<void>> = { browse, build, blocks, live, guarded, markup, firstView, steering };
Object.assign(stories, { firstSteps, portal, forgetting, tokenInURL, entries, bookmarks, recipes, mapping });
Object.assign(stories, { editing, obstacles, readOnly, twoBrowsers, health, halfWorkingSite, why });

async function play(name: string): Promise<void> {
  const story = stories[name];
  assert(story, `there is no story named ${name}`);
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
  const page = await (await browser.newContext({ permissions: ["clipboard-read", "clipboard-write"] })).newPage();
  page.setDefaultTimeout(patience);
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.stack ?? error.message));
  page.on("console", (message) => /Content.Security.Policy|Trusted/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => !request.url().startsWith(address) && !mayFetch.test(request.url()) && faults.push(`it fetched ${request.url()}`));
  try {
    await story(page);
    assert.deepEqual(faults, []);
  } catch (error) {
    console.error(faults, `${page.url()} shows:\n${(await page.locator("body").innerText()).slice(0, 3000)}`);
    throw error;
  } finally {
    await browser.close();
  }
}

play(process.argv[2] ?? "").then(
  () => process.exit(0),
  (error: unknown) => {
    console.error(error);
    process.exit(1);
  },
);
