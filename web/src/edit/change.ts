// Sends edits to the server, and undoes them.
import { reload } from "../api/load";
import { encode, Refusal, request, requestJSON, sentenceOf } from "../api/request";
import { Cell } from "../cell";
import { confirmDespite } from "./confirm";
import { unlock } from "./unlock";

/** One request. */
export interface Step {
  kind: "portal" | "domain" | "zone" | "member" | "entry" | "pause";
  target: string;
  value?: string;
  remove?: boolean;
  /** After this time the edit undoes itself. The server's clock may differ, so a request sends the seconds that are left. */
  until?: string | null;
}

export interface Edit extends Step {
  id: string;
  made: string | null;
  set_aside: string;
}

export interface Edits {
  edits: Edit[];
  corefile: string;
  damaged: unknown[];
}

/** What became of the last change. */
export const receipt = new Cell<{ text: string; state: "saving" | "saved" | "failed"; undo?: () => void } | undefined>(undefined);

const patience = 30_000;

function pathOf({ kind, target, value = "", until }: Step): string {
  // A prefix keeps its slash.
  const [name, rest] = [encode(target), value.split("/").map(encode).join("/")];
  const path = {
    portal: `portals/${name}`,
    domain: `portals/${name}/domains/${encode(value)}`,
    zone: `portals/${name}/zones/${rest}`,
    member: `lists/${name}/members/${encode(value)}`,
    entry: `sets/${name}/entries/${rest}`,
    pause: `portals/${name}/pause`,
  }[kind];
  return `api/v1/${path}${until ? `?for=${Math.max(1, Math.round((Date.parse(until) - Date.now()) / 1000))}s` : ""}`;
}

const options = (method: string) => ({ method, admin: true, signal: AbortSignal.timeout(patience) });

const send = (step: Step) => requestJSON<{ changed: boolean; edit: Edit | null }>(pathOf(step), options(step.remove ? "DELETE" : "PUT"));

const currentEdits = async () => (await requestJSON<Edits>("api/v1/edits", options("GET"))).edits;

async function drop(edit: Edit): Promise<void> {
  try {
    await request(`api/v1/edits/${encode(edit.id)}`, options("DELETE"));
  } catch (error) {
    // It may have run out, or another browser has undone it.
    if (!(error instanceof Refusal && error.status === 404)) throw error;
  }
}

const isLive = ({ until, set_aside }: Edit) => !set_aside && (!until || Date.parse(until) > Date.now());

/** Whether a step takes the place of an earlier edit. Removing a portal takes all edits about it. */
function displaces(step: Step, edit: Edit): boolean {
  if (step.kind !== "portal") return step.kind === edit.kind && step.target === edit.target && (step.value ?? "") === (edit.value ?? "");
  return Boolean(step.remove) && edit.kind !== "entry" && (edit.kind === "member" ? edit.value : edit.target) === step.target;
}

/** Does the work with the admin token, and tells the user what came of it. The work may return a way to undo it. */
async function perform(done: string, work: () => Promise<(() => void) | undefined>, partUndo?: () => (() => void) | undefined): Promise<boolean> {
  if (!(await unlock())) return false;
  receipt.set({ text: "Saving…", state: "saving" });
  try {
    receipt.set({ text: done, state: "saved", undo: await work() });
    return true;
  } catch (error) {
    if (error instanceof Declined) {
      receipt.set(undefined);
      return false;
    }
    const undo = partUndo?.();
    const doubt = error instanceof Refusal ? "" : " Look under Changes to see whether this was saved.";
    receipt.set({ text: `${sentenceOf(error)}${undo ? " A part of the change was saved." : doubt}`, state: "failed", undo });
    return false;
  } finally {
    reload();
  }
}

/** Thrown when the user has heeded a warning. */
class Declined extends Error {}

/** Asks the user first, if the server would warn of one of the steps. */
async function heedWarnings(steps: Step[]): Promise<void> {
  const warnings = await Promise.all(steps.filter(({ kind, remove }) => !remove && kind !== "member" && kind !== "pause").map(async ({ kind, target, value = "" }) =>
    (await requestJSON<{ warning: string }>(`api/v1/edits/warning?kind=${kind}&target=${encode(target)}&value=${encode(value)}`, options("GET"))).warning));
  const text = [...new Set(warnings)].filter(Boolean).join(" ");
  if (text && !(await confirmDespite(text))) throw new Declined();
}

/** Sends the steps in order, and returns whether the server took them all. Undoing touches no other edit than theirs. */
export function change(done: string, ...steps: Step[]): Promise<boolean> {
  const made: Edit[] = [];
  const displaced: Edit[] = [];
  const undo = () => void perform("The change is undone.", async () => {
    for (const edit of made.toReversed()) await drop(edit);
    for (const edit of displaced.filter(isLive)) await send(edit);
    return undefined;
  });
  const undoIfAny = () => (made.length + displaced.length > 0 ? undo : undefined);
  return perform(done, async () => {
    await heedWarnings(steps);
    const earlier = await currentEdits();
    for (const step of steps) {
      const { changed, edit } = await send(step);
      if (changed && edit) made.push(edit);
      if (changed) displaced.push(...earlier.filter((old) => displaces(step, old)));
    }
    return undoIfAny();
  }, undoIfAny);
}

/** Undoes an edit from the list of all. That can itself be undone. */
export function undoEdit(done: string, edit: Edit): Promise<boolean> {
  return perform(done, async () => {
    const removesPortal = edit.kind === "portal" && !edit.remove && !edit.set_aside;
    const lost = removesPortal ? (await currentEdits()).filter((old) => displaces({ ...edit, remove: true }, old)) : [edit];
    await drop(edit);
    return edit.set_aside ? undefined : () => void change("The change is back.", ...lost.filter(isLive));
  });
}
