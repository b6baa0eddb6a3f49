import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { encode } from "../api/request";
import { useServer } from "../api/server";
import type { Portal, Way } from "../api/types";
import { clockTime } from "../text";
import { Radios } from "../ui/choice";
import { Dialog } from "../ui/dialog";
import { Dot, Problem } from "../ui/parts";
import { ruleName, wayBy } from "../views/steering";
import { change } from "./change";
import { unlock, useCanEdit } from "./unlock";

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
  const { data, error } = useLoad<Record<"now" | "paused", Way["steered"]>>(`api/v1/portals/${encode(name)}/pause`, { admin: true });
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

function Forecast({ name, now, paused }: { name: string } & Record<"now" | "paused", Way["steered"]>) {
  const { status } = useServer();
  if (status?.rules.length === 0) return <p class="notice">While it is paused, {name} is in no list, so routers stop treating it as a member.</p>;
  const describe = (way: Way["steered"]) =>
    way ? <>{wayBy(way.exit)} <span class="muted">(the rule for {ruleName(way.list)})</span></> : <>goes the usual way <span class="muted">(no rule)</span></>;
  const isBlocked = (way: Way["steered"]) => way?.exit === "block" || way?.exit === "";
  const turns = isBlocked(now) !== isBlocked(paused);
  return (
    <div class={`notice ${turns ? "warn" : ""}`}>
      <p>Now it {describe(now)}.</p>
      <p><strong>While paused, it {describe(paused)}.</strong></p>
      {turns && isBlocked(now) && <p>So pausing lets it through.</p>}
      {status?.rules.some((rule) => rule.some_clients) && <p class="hint">Some rules are only for certain devices, so this can differ by device.</p>}
    </div>
  );
}
