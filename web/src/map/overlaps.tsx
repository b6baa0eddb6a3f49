import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { encode } from "../api/request";
import type { Overlap } from "../api/types";
import { count } from "../text";
import { Search } from "../ui/field";
import { useMore } from "../ui/more";
import { Awaited, Card, Empty, PortalLinks, Table, WhyLink } from "../ui/parts";

const namesShown = 6;

export function Overlaps() {
  const [search, setSearch] = useState("");
  const { data, error, busy } = useLoad<{ overlaps: Overlap[] }>(`api/v1/overlaps?q=${encode(search.trim())}`, { delay: 250 });
  const matching = [...(data?.overlaps ?? [])].sort((a, b) => b.portals.length - a.portals.length);
  const [shown, more] = useMore(matching, 10);
  return (
    <Card title="Zones that portals share" aside={<Search label="Search addresses and portals" value={search} onInput={setSearch} />}>
      <p class="hint">Routing such a zone for one portal routes the others too. A replace key, auto_replace or tight narrows it.</p>
      {!data || busy ? <Awaited error={error} /> : shown.length === 0 ? <Empty>No shared zone was found.</Empty> : (
        <Table columns={["Zone", "Shared by", "Narrowed"]}>
          {shown.map(({ zone, portals, replaced }) => (
            <tr key={zone}>
              <td><WhyLink q={zone} /></td>
              <td class="wide">
                <PortalLinks names={portals.slice(0, namesShown)} />
                {portals.length > namesShown && (
                  <details>
                    <summary>and {count(portals.length - namesShown)} more</summary>
                    <PortalLinks names={portals.slice(namesShown)} />
                  </details>
                )}
              </td>
              <td class="muted">{count(replaced.length)} of {count(portals.length)} replace it</td>
            </tr>
          ))}
        </Table>
      )}
      {!busy && more}
    </Card>
  );
}
