import { useLoad } from "../api/load";
import type { List, Part, Status } from "../api/types";
import { ago, count, plural, total } from "../text";
import { Card, Dot, Empty, Stats, Title } from "../ui/parts";
import { FirstSteps } from "./firststeps";
import { Rules } from "./steering";

interface Row extends Part {
  name: string;
  detail?: string;
  enabled?: boolean;
}

const isFaulty = (row: Part & { enabled?: boolean }) => row.enabled !== false && !row.up;

export function countFaults({ store, cluster, sources, sinks, steering, exits }: Status): number {
  return [store, cluster, steering, exits, sources ?? [], sinks ?? []].flat().filter(isFaulty).length;
}

export function HealthView({ status }: { status?: Status }) {
  const lists = useLoad<{ lists: List[] }>("api/v1/lists", { every: 30_000 }).data?.lists;
  if (!status) return <Title text="Health" />;
  const { store, cluster } = status;
  const sinks = (status.sinks ?? []).map((sink) => ({
    ...sink,
    detail: [sink.kind, `list ${sink.list}`, sink.entries > 0 && plural(sink.entries, "entry", "entries"), sink.note].filter(Boolean).join(" · "),
  }));
  return (
    <>
      <Title text="Health" lead="The parts that can fail while DNS goes on." />
      <FirstSteps status={status} />
      <div class="card">
        <Stats items={[
          ["Started", ago(status.started)],
          ["Last query", status.last_query ? ago(status.last_query) : "none yet"],
          ["Known addresses", count(status.addresses)],
          ["Learned", count(status.learned)],
        ]} />
      </div>
      <div class="halves">
        {status.steering.enabled && <Parts title="Exits" rows={status.exits} none="No exit is configured." />}
        {status.steering.enabled && <Rules status={status} />}
        <Parts title="Sinks" rows={sinks} none={status.steering.enabled ? "No sink is configured." : "No sink is configured, so routers pull their lists."} />
        <Parts title="Sources" rows={status.sources ?? []} none="No catalog, file or URL is configured." />
        <Parts title="Store and cluster" rows={[
          { ...store, name: "Store", detail: store.enabled ? "Keeps learned addresses through a restart." : "A restart loses what was learned." },
          { ...cluster, name: "Cluster", detail: cluster.enabled ? `The lag is ${Number(cluster.lag_seconds.toFixed(2))} s.` : "This server learns alone." },
        ]} />
        <Parts title="Lists" none="Loading…" rows={(lists ?? []).map((list) => ({ ...list, up: !list.error, detail: plural(total(list.prefixes), "line") }))} />
      </div>
    </>
  );
}

function Parts({ title, rows, none }: { title: string; rows: Row[]; none?: string }) {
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
              {row.error && <p class="problem">{row.error}</p>}
            </div>
            {row.enabled === false ? <Dot tone="off">Off</Dot> : row.up ? <Dot tone="good">Up</Dot> : <Dot tone="bad">Fault</Dot>}
          </li>
        ))}
      </ul>
    </Card>
  );
}
