import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { encode } from "../api/request";
import { useServer } from "../api/server";
import type { Portal } from "../api/types";
import { clockTime } from "../text";
import { Radios } from "../ui/choice";
import { Dialog } from "../ui/dialog";
import { Dot, Problem } from "../ui/parts";
import { ruleName, wayBy } from "../views/steering";
import { change } from "./change";
import { unlock, useCanEdit } from "./unlock";

/** The rules that take a portal, in order. All but the last are for some devices only. */
type Ways = { list: string; exit: string; some_clients: boolean }[];

interface Forecasts {
  now_rules: Ways;
  paused_rules: Ways;
}

const inHours = (hours: number) => new Date(Date.now() + hours * 3_600_000);

function nextMorning(): Date {
  const morning = new Date();
  if (morning.getHours() >= 6) morning.setDate(morning.getDate() + 1);
  morning.setHours(6, 0, 0, 0);
  return morning;
}

const ends: Record<string, () => Date | undefined> = {
  "For an hour": () => inHours(1),
  "For an evening (4 hours)": () => inHours(4),
  "Until 6 in the morning": nextMorning,
  "Until I resume it": () => undefined,
};

const untilText = (until?: string | null) => (until ? ` until ${clockTime(until)}` : "");

export const Paused = ({ portal }: { portal?: Portal }) => (portal?.paused ? <Dot tone="warn">Paused{untilText(portal.paused_until)}</Dot> : null);

/** Pauses a portal, or resumes one that is paused. */
export function PauseButton({ portal: { name, paused }, small }: { portal: Portal; small?: boolean }) {
  const [open, setOpen] = useState(false);
  if (!useCanEdit()) return null;
  const word = paused ? "Resume" : "Pause";
  const act = async () => (paused ? change(`${name} is back in its lists.`, { kind: "pause", target: name, remove: true }) : setOpen(await unlock()));
  return (
    <>
      <button type="button" class={small ? "small" : ""} aria-label={`${word} ${name}`} onClick={act}>{word}</button>
      {open && <PauseDialog name={name} onClose={() => setOpen(false)} />}
    </>
  );
}

function PauseDialog({ name, onClose }: { name: string; onClose(): void }) {
  const { data, error } = useLoad<Forecasts>(`api/v1/portals/${encode(name)}/pause`, { admin: true });
  const [end, setEnd] = useState("For an evening (4 hours)");
  const pause = () => {
    const until = ends[end]?.()?.toISOString();
    void change(`${name} is paused${untilText(until)}.`, { kind: "pause", target: name, until });
    return true;
  };
  return (
    <Dialog title={`Pause ${name}?`} action="Pause" disabled={!data} onSubmit={pause} onClose={onClose}>
      {data ? <Forecast name={name} {...data} /> : error ? <Problem text={error} /> : <p class="muted">Finding out where its traffic will go…</p>}
      <Radios legend="How long" options={Object.keys(ends).map((label) => [label, label])} value={end} onChange={setEnd} />
    </Dialog>
  );
}

const isBlocked = ({ exit }: Ways[number]) => exit === "block" || exit === "";

/** Says what most devices get, and then the exceptions. */
function describe(ways: Ways): string {
  const last = ways.find((way) => !way.some_clients);
  const usual = last ? `${wayBy(last.exit)} (the rule for ${ruleName(last.list)})` : "goes the usual way";
  const exceptions = [...new Set(ways.filter((way) => way !== last).map(({ exit }) => wayBy(exit)))];
  return exceptions.length > 0 ? `${usual}. For some devices it ${exceptions.join(" or ")}` : usual;
}

function Forecast({ name, now_rules: now, paused_rules: paused }: { name: string } & Forecasts) {
  if (useServer().status?.rules.length === 0) return <p class="notice">While it is paused, {name} is in no list, so your routers stop routing it.</p>;
  const isLetThrough = now.some((way) => isBlocked(way) && !paused.some(({ list }) => list === way.list)) && !paused.some((way) => isBlocked(way) && !way.some_clients);
  return (
    <div class={`notice ${isLetThrough || paused.some(isBlocked) ? "warn" : ""}`}>
      <p>Now it {describe(now)}.</p>
      <p><strong>While paused, it {describe(paused)}.</strong></p>
      {isLetThrough && <p>So pausing lets it through where it is blocked now.</p>}
    </div>
  );
}
