import { useMemo } from "preact/hooks";
import type { Loaded } from "../api/load";
import { count, plural, shareOfIPv4 } from "../text";
import { Card, Code, Problem } from "../ui/parts";
import { entriesIn, nearestDot, type Coverage } from "./coverage";
import { cellAt, prefixOf, type Point } from "./hilbert";
import { Picture } from "./picture";

const entriesShown = 200;

interface Props {
  title: string;
  coverage: Loaded<Coverage>;
  point?: Point;
  onPoint(point: Point): void;
}

/** One list's picture, and what that very list has at the chosen dot. */
export function Panel({ title, coverage: { data: latest, error, busy }, point, onPoint }: Props) {
  const data = busy ? undefined : latest;
  return (
    <div aria-busy={busy}>
      <Card title={title} aside={data && <span class="muted">{plural(data.entries, "IPv4 entry", "IPv4 entries")}</span>}>
        <Picture label={`Map: ${title}`} cells={data?.cells} point={point} onPoint={(at, reach) => onPoint(data ? nearestDot(data, at, reach) : at)} />
        {data ? <p><strong>{shareOfIPv4(data.addresses)}</strong> <span class="muted">· {plural(data.addresses, "address", "addresses")}</span></p>
          : error ? <Problem text={error} /> : <p class="muted">Loading…</p>}
        {data && (point ? <ChosenDot coverage={data} cell={cellAt(...point)} /> : <p class="hint">Choose a dot to see its entries.</p>)}
      </Card>
    </div>
  );
}

function ChosenDot({ coverage, cell }: { coverage: Coverage; cell: number }) {
  const entries = useMemo(() => entriesIn(coverage, cell), [coverage, cell]);
  const addresses = coverage.cells[cell] ?? 0;
  const more = entries.length > entriesShown ? [`and ${count(entries.length - entriesShown)} more`] : [];
  return (
    <>
      <p aria-live="polite">
        <span class="mono">{prefixOf(cell)}</span>: {addresses > 0 ? plural(addresses, "address", "addresses") : "no address"} in this list
      </p>
      {entries.length > 0 && <div class="entries"><Code label="Entries" text={[...entries.slice(0, entriesShown), ...more].join("\n")} /></div>}
    </>
  );
}
