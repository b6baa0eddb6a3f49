import { useLoad } from "../api/load";
import { encode } from "../api/request";
import type { PerFamily, PortalDetail, Seen } from "../api/types";
import { PortalEditor } from "../edit/portal";
import { href } from "../route";
import { count, lines, total } from "../text";
import { useForget, type Forget } from "../ui/forget";
import { useMore } from "../ui/more";
import { Ago, Awaited, Card, Code, Empty, Problem, Stats, Table, Title, WhyLink } from "../ui/parts";

const every = 5000;

export function PortalView({ name }: { name: string }) {
  const { data: portal, error } = useLoad<PortalDetail>(`api/v1/portals/${encode(name)}`, { every });
  // The browser asks with the ETag, so unchanged domains are not sent again.
  const domains = useLoad(`lists/${encode(name)}?data=domains`, { every, read: async (r) => lines(await r.text()) });
  const [forget, forgetting] = useForget();
  if (!portal) return <><Title text={name} lead={!error && "Loading…"} /><Problem text={error} /></>;

  const stat = (label: string, n: PerFamily): [string, string, string] => [label, count(total(n)), `${count(n.ipv4)} IPv4 · ${count(n.ipv6)} IPv6`];
  const keys = Object.entries(portal.replace).map(([key, values]) => `${key} →${values.map((value) => `\n    ${value}`).join("") || " nothing yet"}`);
  return (
    <>
      <Title text={name} lead={<>In the group <a href={href("portals", { group: portal.group })}>{portal.group}</a></>}>
        <div class="actions">
          {forget && total(portal.learned) > 0 && <button onClick={() => forget({ portal: name })}>Forget all learned</button>}
          <a class="button" href={href("map", { portal: name })}>Map</a>
          <a class="button primary" href={href("build", { portal: name })}>Build a list</a>
        </div>
      </Title>
      {forgetting}
      <div class="card">
        <Stats items={[["Domains", count(portal.domains)], stat("Prefixes", portal.prefixes), stat("Known addresses", portal.addresses), stat("Learned", portal.learned)]} />
      </div>
      <PortalEditor portal={portal} domains={domains.data} />
      <Recent portal={name} forget={forget} />
      <div class="thirds">
        <Entries title="Domains" entries={domains.data} error={domains.error}
          none={name === "bystanders" ? "It takes the names that match no other portal." : portal.domains === 0 ? "It has no domain, so DNS teaches it nothing."
            : portal.paused ? "Its domains are in no list while it is paused." : "None of its domains is in force."} />
        <Entries title="Zones" entries={portal.zones} none="It has no zone." />
        <Entries title="Replace keys" entries={keys} none="It has no key that narrows a zone." />
      </div>
    </>
  );
}

function Entries({ title, entries, error, none }: { title: string; entries?: string[]; error?: string; none: string }) {
  return (
    <Card title={title} aside={entries && <span class="muted">{count(entries.length)}</span>}>
      {!entries ? <Awaited error={error} /> : entries.length > 0 ? <Code label={title} text={entries.join("\n")} /> : <Empty>{none}</Empty>}
    </Card>
  );
}

function Recent({ portal, forget }: { portal: string; forget?: Forget }) {
  const { data, error } = useLoad<{ addresses: Seen[] }>(`api/v1/portals/${encode(portal)}/addresses`, { every });
  const [shown, more] = useMore(data?.addresses ?? [], 8);
  return (
    <Card title="Recent addresses">
      {!data ? <Awaited error={error} /> : shown.length === 0 ? <Empty>It holds no address that a client was given.</Empty> : (
        <Table columns={["Address", "Names", "Last seen", forget ? "Action" : "Origin"]}>
          {shown.map(({ address, names, last_seen, learned }) => (
            <tr key={address}>
              <td><WhyLink q={address} /></td>
              <td class="wide">{names.join(", ")}</td>
              <td class="muted"><Ago time={last_seen} /></td>
              <td>
                {learned && forget ? <button class="small" aria-label={`Forget ${address}`} onClick={() => forget({ portal, address })}>Forget</button>
                  : <span class="muted">{learned ? "learned" : "stated"}</span>}
              </td>
            </tr>
          ))}
        </Table>
      )}
      {more}
    </Card>
  );
}
