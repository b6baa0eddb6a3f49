import { useEffect } from "preact/hooks";
import type { Rule, Status } from "../api/types";
import { Cell, useCell } from "../cell";
import { byteSize } from "../text";

/** Milliseconds that a chart can hold. */
const span = 120_000;
const shortestSpan = 20_000;

interface Reading {
  time: number;
  /** Each rule's counter, by its key. */
  bytes: Map<string, number>;
}

/** The server keeps only counters, so the charts begin when the page opens. */
const readings = new Cell<Reading[]>([]);

const keyOf = (rule: Rule) => JSON.stringify([rule.list, rule.exits]);

/** Notes the counters of each status, whichever view is open. */
export function useTraffic(status?: Status): void {
  useEffect(() => {
    const time = performance.now();
    // A reload after an edit brings a status sooner than the server reads its counters.
    if (!status || time - (readings.value.at(-1)?.time ?? -Infinity) < 1500) return;
    const bytes = new Map(status.rules.flatMap((rule) => (typeof rule.bytes === "number" ? [[keyOf(rule), rule.bytes] as const] : [])));
    readings.set([...readings.value.filter((reading) => reading.time > time - span), { time, bytes }]);
  }, [status]);
}

/** Returns the bytes a second between each two readings. A counter that began anew gives no rate. */
function ratesOf(rule: Rule, all: Reading[]) {
  const key = keyOf(rule);
  return all.flatMap(({ time, bytes }, i) => {
    const before = all[i - 1];
    const grown = (bytes.get(key) ?? NaN) - (before?.bytes.get(key) ?? NaN);
    return before && grown >= 0 ? [{ from: before.time, to: time, rate: (grown * 1000) / (time - before.time) }] : [];
  });
}

const perSecond = (rate: number) => `${byteSize(Math.round(rate))}/s`;

export function Traffic({ rule }: { rule: Rule }) {
  const rates = ratesOf(rule, useCell(readings));
  if (typeof rule.bytes !== "number") return null;
  const last = rates.at(-1);
  // The server reads its counters at its own pace, so a single interval can be far off.
  const recent = rates.slice(-3);
  const now = recent.reduce((sum, { rate }) => sum + rate, 0) / recent.length;
  const [start, end] = [rates[0]?.from ?? 0, last?.to ?? 0];
  const width = Math.max(end - start, shortestSpan);
  const peak = Math.max(0, ...rates.map(({ rate }) => rate));
  // The floor keeps a trickle from looking like a flood.
  const point = (time: number, rate: number) => `${(100 - ((end - time) / width) * 100).toFixed(2)},${(39 - (rate / Math.max(peak, 10_000)) * 37).toFixed(2)}`;
  const line = rates.map(({ from, to, rate }, i) => `${i === 0 ? `${point(from, rate)} ` : ""}${point(to, rate)}`).join(" ");
  return (
    <div class="traffic">
      <svg role="img" aria-label={last ? `Traffic since this page opened, with a peak of ${perSecond(peak)}` : "No traffic is measured yet"} viewBox="0 0 100 40" preserveAspectRatio="none">
        {last && <polygon points={`${point(start, 0)} ${line} ${point(end, 0)}`} />}
        {last && <polyline points={line} />}
      </svg>
      <p class="hint"><span>{byteSize(rule.bytes)} so far</span><span>{last ? `${perSecond(now)} now` : "Measuring…"}</span></p>
    </div>
  );
}
