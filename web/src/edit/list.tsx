import { useRef, useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { useServer } from "../api/server";
import type { AddressSet, List, Portal, Rule } from "../api/types";
import { href } from "../route";
import { plural } from "../text";
import { Switch } from "../ui/choice";
import { Search } from "../ui/field";
import { useMore } from "../ui/more";
import { Empty, PortalLink, Problem, Title } from "../ui/parts";
import { wayBy } from "../views/steering";
import { change } from "./change";
import { Paused } from "./pause";
import { IfEditing } from "./unlock";

/** Returns the lists whose members can be changed. "all" is always every portal. */
export const useOwnLists = (): List[] | undefined => useServer().lists.data?.lists.filter(({ name }) => name !== "all");

/** Says what the rules do with a list, or nothing if no rule names it. */
export function listPurpose(name: string, rules: Rule[] = []): string {
  const own = rules.filter(({ list }) => list === name);
  const rule = own.find((rule) => !rule.some_clients) ?? own[0];
  if (!rule) return "";
  return `${wayBy(rule.exits[0] ?? "")}${rule.some_clients ? " for some devices" : rule === own[0] ? "" : ", with exceptions"}`;
}

export function MemberSwitch({ list, member }: { list: List; member: string }) {
  const flip = (on: boolean) =>
    change(`${member} is switched ${on ? "on" : "off"} for ${list.name}.`, { kind: "member", target: list.name, value: member, remove: !on });
  return <Switch label={`${member} in ${list.name}`} on={list.members.includes(member)} onChange={flip} />;
}

export function ListView({ name }: { name: string }) {
  const { status, lists } = useServer();
  const list = useOwnLists()?.find((list) => list.name === name);
  const purpose = listPurpose(name, status?.rules);
  return (
    <div class="narrow">
      <Title text={`Services of ${name}`} lead={purpose ? `What is switched on here ${purpose}.` : "What is switched on here is in the list."} />
      <IfEditing>
        {list ? <Members list={list} /> : lists.error ? <Problem text={lists.error} /> : <Empty>{lists.data ? "The Corefile has no such list." : "Loading…"}</Empty>}
      </IfEditing>
    </div>
  );
}

function Members({ list }: { list: List }) {
  const portals = useLoad<{ portals: Portal[] }>("api/v1/portals", { every: 15_000 });
  const sets = useLoad<{ sets: AddressSet[] }>("api/v1/sets").data?.sets ?? [];
  const [search, setSearch] = useState("");
  // The first members stay on top, so that no row moves from under a finger.
  const first = useRef(new Set(list.members)).current;
  const all = [
    ...(portals.data?.portals ?? []).map((portal) => ({ name: portal.name, note: portal.group, portal })),
    ...sets.map(({ name }) => ({ name, note: "a set of addresses", portal: undefined })),
  ];
  const found = all.filter(({ name, note }) => `${name} ${note}`.toLowerCase().includes(search.trim().toLowerCase()));
  const [shown, more] = useMore(found.sort((a, b) => Number(first.has(b.name)) - Number(first.has(a.name))), 30);
  return (
    <section class="card">
      <div class="card-head">
        <h2>{plural(list.members.length, "service")} on</h2>
        <Search label="Search services" value={search} onInput={setSearch} />
      </div>
      <Problem text={portals.error} />
      <ul class="items">
        {shown.map(({ name, note, portal }) => (
          <li key={name}>
            <div>
              {portal ? <PortalLink name={name} /> : name}
              <p class="hint">{portal?.paused ? <Paused portal={portal} /> : note}</p>
            </div>
            <MemberSwitch list={list} member={name} />
          </li>
        ))}
      </ul>
      {more}
      {portals.data && found.length === 0 && <Empty>No service has that name. You can <a href={href("add", { site: search })}>add the site</a>.</Empty>}
    </section>
  );
}
