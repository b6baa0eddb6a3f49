import { useEffect, useState } from "preact/hooks";
import { follow } from "../api/events";
import { useLoad } from "../api/load";
import type { Arrival, Status } from "../api/types";
import { Awaited, Card, Dot, Empty, PortalLink, Table, Title, WhyLink } from "../ui/parts";
import { FirstSteps } from "./firststeps";
import { RateChart, useRate } from "./rate";

const maxRows = 200;

/** Joins two lists that have the latest first, and keeps a portal's address once. */
function joined(newer: Arrival[], older: Arrival[]): Arrival[] {
  const seen = new Set<string>();
  return [...newer, ...older].filter(({ address, portal }) => seen.size < seen.add(`${address} ${portal}`).size).slice(0, maxRows);
}

function clockOrDay(time: string): string {
  const date = new Date(time);
  return date.toDateString() === new Date().toDateString() ? date.toTimeString().slice(0, 8) : date.toLocaleDateString("en", { month: "short", day: "numeric" });
}

export function LiveView({ status }: { status?: Status }) {
  const [arrivals, setArrivals] = useState<Arrival[]>([]);
  const [paused, setPaused] = useState<Arrival[]>();
  const [trouble, setTrouble] = useState<string>();
  const [rate, addToRate] = useRate(trouble === "");
  // They are read each time that the stream has begun, so that none falls between the two.
  const earlier = useLoad<{ addresses: Arrival[] }>(trouble === "" ? "api/v1/learned" : null);
  useEffect(() => setArrivals((streamed) => joined(streamed, earlier.data?.addresses ?? []).sort((a, b) => Date.parse(b.time) - Date.parse(a.time))), [earlier.data]);

  useEffect(() => follow({
    batch({ count, addresses }) {
      setTrouble("");
      addToRate(count);
      if (count > 0) setArrivals((older) => joined([...addresses].reverse(), older));
    },
    lost: (why) => setTrouble(`${why} Trying again…`),
  }), []);

  const rows = paused ?? arrivals;
  return (
    <>
      <Title text="Live" lead="The addresses that portals have learned last, and new ones as they come.">
        <span role="status">
          {trouble === "" ? <Dot tone="good">Listening</Dot> : <Dot tone={trouble ? "bad" : "off"}>{trouble ?? "Connecting…"}</Dot>}
        </span>
      </Title>
      <FirstSteps status={status} />
      <RateChart rate={rate} />
      <Card title="New addresses" aside={<button class="small" onClick={() => setPaused(paused ? undefined : arrivals)}>{paused ? "Resume" : "Pause"}</button>}>
        {rows.length === 0 && earlier.data?.addresses.length !== 0 ? <Awaited error={trouble || earlier.error} />
          : rows.length === 0 ? <Empty>Nothing yet. Open a portal's site on a device that uses this resolver.</Empty> : (
          <Table columns={["Address", "Portal", "Name", "Time"]}>
            {rows.map(({ portal, address, name, time }) => (
              <tr key={`${time} ${address} ${portal}`}>
                <td><WhyLink q={address} /></td>
                <td><PortalLink name={portal} /></td>
                <td class="wide">{name}</td>
                <td class="muted"><time dateTime={time}>{clockOrDay(time)}</time></td>
              </tr>
            ))}
          </Table>
        )}
      </Card>
    </>
  );
}
