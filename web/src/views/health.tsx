import { useEffect } from "preact/hooks";
import { reload } from "../api/load";
import { useServer, type Server } from "../api/server";
import type { List, Part, Status } from "../api/types";
import { ago, count, plural, sentence, total } from "../text";
import { Card, Dot, Empty, Stats, Title } from "../ui/parts";
import { BrowserTest } from "./browsertest";
import { Doctor } from "./doctor";
import { FirstSteps } from "./firststeps";
import { Rules } from "./steering";

interface Row extends Part {
  name: string;
  detail?: string;
  enabled?: boolean;
}

const isFaulty = (row: Part & { enabled?: boolean }) => row.enabled !== false && !row.up && !row.pending;

export const sinkRows = ({ sinks }: Status) => (sinks ?? []).map((sink) => ({
  ...sink,
  detail: [sink.kind, `list ${sink.list}`, sink.entries > 0 && plural(sink.entries, "entry", "entries"), sink.note].filter(Boolean).join(" · "),
}));

/** A list that lacks a download is at fault only once a source has failed. */
export const isAwaited = (list: List, status?: Status): boolean => list.pending && !status?.sources?.some(isFaulty);

function listRows({ data, error }: Server["lists"], status: Status): Row[] {
  if (error) return [{ name: "The lists could not be read", up: false, error }];
  return (data?.lists ?? []).map((list) => ({
    name: list.name, error: list.error, up: !list.error, pending: isAwaited(list, status), detail: list.error ? "" : plural(total(list.prefixes), "prefix", "prefixes"),
  }));
}

export function countFaults({ status, lists }: Server): number {
  if (!status) return 0;
  const { sources, sinks, steering, exits } = status;
  return [serverRows(status), steering, exits, sources ?? [], sinks ?? [], listRows(lists, status)].flat().filter(isFaulty).length;
}

/** Stands in for all that the status would show, while there is none. */
export function NoStatus() {
  const { status, error, lost } = useServer();
  if (status) return null;
  if (!error) return <Empty>Loading…</Empty>;
  return (
    <p class="notice bad" role="alert">
      <strong>{error}</strong> {lost ? "It may be stopped, or this device is off its network. The page keeps trying." : "So nothing is known about the server's health."}
    </p>
  );
}

export function HealthView() {
  const { status, lists } = useServer();
  // The lists and the doctor are asked seldom, and this view must not open with an old answer.
  useEffect(() => void (status && reload()), []);
  return (
    <>
      <Title text="Health" lead="What is wrong, and how to mend it." />
      <NoStatus />
      <FirstSteps status={status} />
      {status && (
        <>
          <Doctor />
          <BrowserTest />
          <div class="halves">
            {status.steering.enabled && <Parts title="Exits" rows={status.exits} none="No exit is configured." />}
            {status.steering.enabled && <Rules status={status} />}
            <Parts title="Sinks" rows={sinkRows(status)} none={status.steering.enabled ? "No sink is configured." : "No sink is configured, so routers pull their lists."} />
            <Parts title="Sources" rows={status.sources ?? []} none="No catalog, file or URL is configured." />
            <Parts title="This server" rows={serverRows(status)} />
            <Parts title="Lists" none="Loading…" rows={listRows(lists, status)} />
          </div>
          <div class="card">
            <Stats items={[
              ["Started", ago(status.started)],
              ["Last query", status.last_query ? ago(status.last_query) : "none yet"],
              ["Known addresses", count(status.addresses)],
              ["Learned", count(status.learned)],
            ]} />
          </div>
        </>
      )}
    </>
  );
}

function serverRows({ store, cluster, editing, fast, mappings }: Status): Row[] {
  const feature = (name: string, state: Status["fast"]) => (state ? [{ name, enabled: state.on, up: state.on, error: "", detail: sentence(state.reason) }] : []);
  return [
    { ...store, name: "Store", detail: store.enabled ? "Keeps learned addresses through a restart." : "A restart loses what was learned." },
    { ...cluster, name: "Cluster", detail: !cluster.enabled ? "This server learns alone." : cluster.up ? `The lag is ${Number(cluster.lag_seconds.toFixed(2))} s.` : "" },
    ...(mappings?.enabled ? [{
      name: "Mapped addresses", up: !mappings.error, error: mappings.error,
      detail: `${count(total(mappings))} in use${mappings.fallbacks > 0 ? `, and ${plural(mappings.fallbacks, "real address", "real addresses")} steered in place of one` : ""}.`,
    }] : []),
    ...(editing?.damaged ?? []).map(({ detail }) => ({ name: "File of edits", up: false, error: detail })),
    ...feature("Editing", editing),
    ...feature("Fast path", fast),
  ];
}

export function Parts({ title, rows, none }: { title: string; rows: Row[]; none?: string }) {
  const faultsFirst = [...rows.filter(isFaulty), ...rows.filter((row) => !isFaulty(row))];
  return (
    <Card title={title}>
      {rows.length === 0 && <Empty>{none}</Empty>}
      <ul class="parts">
        {faultsFirst.map((row) => (
          <li>
            <div>
              {row.name}
              <p class="hint">{row.detail}</p>
              {row.error && <p class={row.pending ? "hint" : "problem"}>{row.error}</p>}
            </div>
            {row.enabled === false ? <Dot tone="off">Off</Dot> : row.up ? <Dot tone="good">Up</Dot> : row.pending ? <Dot tone="off">Not yet</Dot> : <Dot tone="bad">Fault</Dot>}
          </li>
        ))}
      </ul>
    </Card>
  );
}
