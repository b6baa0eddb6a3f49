import { useEffect, useState } from "preact/hooks";
import { count } from "../text";
import { Card } from "../ui/parts";

const span = 120;

/** Counts by the second of the clock. A second in which the page did not listen is missing. */
type Rate = ReadonlyMap<number, number>;

const thisSecond = () => Math.floor(Date.now() / 1000);

export function useRate(listening: boolean) {
  const [rate, setRate] = useState<Rate>(new Map());
  const add = (n: number) => setRate((old) => {
    const now = thisSecond();
    return new Map([...old].filter(([second]) => second > now - span)).set(now, (old.get(now) ?? 0) + n);
  });
  useEffect(() => {
    if (!listening) return;
    const timer = setInterval(() => add(0), 500);
    return () => clearInterval(timer);
  }, [listening]);
  return [rate, add] as const;
}

export function RateChart({ rate }: { rate: Rate }) {
  const first = thisSecond() - span + 1;
  const bars = Array.from({ length: span }, (_, i) => rate.get(first + i));
  const heard = bars.filter((n) => n !== undefined);
  const peak = Math.max(0, ...heard);
  const summary = heard.length === 0 ? "Not measured yet" : `${count(heard.reduce((a, b) => a + b))} in ${heard.length} s of listening · peak ${count(peak)}/s`;
  const scale = Math.max(peak, 4);
  return (
    <Card title="Learned per second" aside={<span class="muted">{summary}</span>}>
      <svg class="chart" role="img" aria-label={summary} viewBox={`0 0 ${span} 100`} preserveAspectRatio="none">
        {bars.map((n, i) => {
          if (n === undefined) return null;
          const height = Math.max((n / scale) * 100, 3);
          return <rect class={n ? "" : "idle"} x={i + 0.15} width={0.7} y={100 - height} height={height} />;
        })}
      </svg>
      <div class="axis"><span>2 min ago</span><span>now</span></div>
    </Card>
  );
}
