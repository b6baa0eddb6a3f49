import { useLoad } from "../api/load";
import { useDomainSearch } from "../api/search";
import type { Portal, Status } from "../api/types";
import { useCell } from "../cell";
import { groupPortals } from "../groups";
import { href, route, setParams } from "../route";
import { count, plural, total } from "../text";
import { Search } from "../ui/field";
import { Empty, PortalLink, Problem, Title } from "../ui/parts";
import { FirstSteps } from "./firststeps";

export function PortalsView({ search, status }: { search: string; status?: Status }) {
  const { data, error } = useLoad<{ portals: Portal[] }>("api/v1/portals", { every: 5000 });
  const group = useCell(route).params.get("group") ?? "";
  const found = useDomainSearch(search);
  const groups = groupPortals(data?.portals ?? [], search, found.domains).filter(([name]) => !group || name === group);
  const isKnown = data && found.done;
  return (
    <>
      <Title text="Portals" lead={<span role="status">{isKnown ? summary(groups.flatMap(([, portals]) => portals)) : (error ?? found.error) ? "" : "Loading…"}</span>}>
        <Search label="Search portals and domains" value={search} onInput={(q) => setParams(q ? { q } : {})} />
      </Title>
      {!search && !group && <FirstSteps status={status} />}
      <Problem text={data ? found.error : error} />
      {group && <p>{isKnown && groups.length === 0 ? "There is no group" : "Only the group"} <strong>{group}</strong>. <a href={href("portals")}>Show all portals</a></p>}
      {isKnown && search && groups.length === 0 && (
        <Empty>No portal, group or domain matches. For an address, <a href={href("why", { q: search })}>ask whether it is routed</a>.</Empty>
      )}
      <div class="groups">
        {groups.map(([group, portals]) => <Group key={group} name={group} portals={portals} matched={found.domains} />)}
      </div>
    </>
  );
}

function summary(portals: Portal[]): string {
  const sum = (figure: (portal: Portal) => number) => portals.reduce((n, portal) => n + figure(portal), 0);
  return [
    plural(portals.length, "portal"),
    plural(sum((p) => p.domains), "domain"),
    plural(sum((p) => total(p.addresses)), "known address", "known addresses"),
    `${count(sum((p) => total(p.learned)))} learned`,
  ].join(" · ");
}

function Group({ name, portals, matched }: { name: string; portals: Portal[]; matched: Map<string, string> }) {
  return (
    <section class="card">
      <table>
        <thead>
          <tr>
            <th scope="col"><h2>{name}</h2></th>
            <th scope="col">Domains</th>
            <th scope="col">Prefixes</th>
            <th scope="col">Known</th>
            <th scope="col">Learned</th>
          </tr>
        </thead>
        <tbody>
          {portals.map((portal) => (
            <tr key={portal.name}>
              <th scope="row">
                <PortalLink name={portal.name} />
                {portal.paused && <p class="hint">paused</p>}
                {(matched.get(portal.name) ?? portal.name) !== portal.name && <p class="hint">has {matched.get(portal.name)}</p>}
              </th>
              <td>{count(portal.domains)}</td>
              <td>{count(total(portal.prefixes))}</td>
              <td>{count(total(portal.addresses))}</td>
              <td>{total(portal.learned) > 0 ? <span class="learned">{count(total(portal.learned))}</span> : "0"}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
