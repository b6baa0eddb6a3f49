import { useEffect, useState } from "preact/hooks";
import { reload } from "./api/load";
import { useServer } from "./api/server";
import { href, type Route } from "./route";
import { plural } from "./text";
import { Dot } from "./ui/parts";
import { doctorFaults } from "./views/faults";
import { countFaults } from "./views/health";

const everyday = { home: "Home", portals: "Portals", add: "Add a site", why: "Why?", health: "Health" };
/** On a narrow screen, these are behind "More". */
const further = { changes: "Changes", devices: "Devices", build: "Build", live: "Live", map: "Map" };
const parents: Record<string, string> = { portal: "portals", list: "home" };

export function Nav({ current }: { current: Route }) {
  const tab = parents[current.view] ?? current.view;
  const [open, setOpen] = useState(false);
  useEffect(() => setOpen(Object.hasOwn(further, tab)), [tab]);
  // The builder and the map show one choice.
  const carried = (view: string) => ([view, current.view].every((v) => v === "build" || v === "map") ? current.params : {});
  const links = (tabs: Record<string, string>) =>
    Object.entries(tabs).map(([view, label]) => <a href={href(view, carried(view))} aria-current={view === tab ? "page" : undefined}>{label}</a>);
  return (
    <nav aria-label="Views">
      {links(everyday)}
      <button type="button" aria-expanded={open} onClick={() => setOpen(!open)}>More</button>
      <div>{links(further)}</div>
    </nav>
  );
}

/** Says "Healthy" only once the status, the lists and the doctor have all said so. */
export function Pulse() {
  const server = useServer();
  const { status, error, lost, lists, doctor } = server;
  const faults = countFaults(server);
  // What the doctor said before a part failed or recovered is out of date.
  useEffect(() => reload, [faults, status?.sources?.some(({ pending }) => pending) ?? false]);
  // The doctor also finds most faults of the parts, so the two counts are not added.
  const found = Math.max(faults, doctorFaults(server).length);
  const toHealth = (tone: "bad" | "off", text: string) => <a href={href("health")}><Dot tone={tone}>{text}</Dot></a>;
  return (
    <span class="pulse" role="status">
      {lost ? <Dot tone="bad">Connection lost. Reconnecting…</Dot>
        : error ? toHealth("bad", "No status")
        : found > 0 ? toHealth("bad", plural(found, "fault"))
        : doctor.error ? toHealth("off", "Not checked")
        : !status || !lists.data || !doctor.data ? null
        : status.sources?.some(({ pending }) => pending) ? toHealth("off", "Still downloading")
        : doctor.data.findings.every(({ checked }) => checked) ? <Dot tone="good">Healthy</Dot>
        : toHealth("off", "No fault found")}
    </span>
  );
}
