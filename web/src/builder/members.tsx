import { useState } from "preact/hooks";
import { useDomainSearch } from "../api/search";
import { groupPortals } from "../groups";
import { plural, total } from "../text";
import { Check, Search } from "../ui/field";
import { Awaited, Card, Empty, Problem } from "../ui/parts";
import type { Catalog } from "./catalog";
import type { Change, Choice } from "./choice";

const kinds = ["group", "portal", "set"] as const;

const toggled = (names: string[], name: string, on: boolean) => (on ? [...names, name] : names.filter((other) => other !== name));

/** Returns what is ticked but is no longer in the catalog, as after a bookmark. */
function missing(choice: Choice, { portals, sets }: Catalog) {
  const known = { group: portals.map((p) => p.group), portal: portals.map((p) => p.name), set: sets.map((s) => s.name) };
  return kinds.flatMap((kind) => choice[kind].filter((name) => !known[kind].includes(name)).map((name) => ({ kind, name })));
}

interface Props {
  choice: Choice;
  change: Change;
  clear(): void;
  catalog: Catalog;
  error?: string;
}

export function Members({ choice, change, clear, catalog, error }: Props) {
  const [search, setSearch] = useState("");
  const [opened, setOpened] = useState(() => catalog.portals.filter((p) => choice.portal.includes(p.name)).map((p) => p.group));
  const found = useDomainSearch(search);
  const groups = groupPortals(catalog.portals, search, found.domains);
  const sets = catalog.sets.filter(({ name }) => name.toLowerCase().includes(search.trim().toLowerCase()));
  const ticked = kinds.filter((kind) => choice[kind].length > 0);
  const tickGroup = (group: string, on: boolean) => change({
    group: toggled(choice.group, group, on),
    portal: choice.portal.filter((name) => !catalog.portals.some((p) => p.name === name && p.group === group)),
  });

  return (
    <Card title="1. What to route" aside={<button class="small" disabled={ticked.length === 0} onClick={clear}>Clear</button>}>
      <Search label="Search portals, groups and sets" value={search} onInput={setSearch} />
      <ul class="tree">
        {missing(choice, catalog).map(({ kind, name }) => (
          <li key={`missing ${kind} ${name}`} class="branch">
            <Check checked onChange={() => change({ [kind]: toggled(choice[kind], name, false) })}>{name}</Check>
            <span class="problem">no such {kind}</span>
          </li>
        ))}
        {sets.map(({ name, prefixes }) => (
          <li key={`set ${name}`} class="branch">
            <Check checked={choice.set.includes(name)} onChange={(on) => change({ set: toggled(choice.set, name, on) })}>{name}</Check>
            <span class="hint">set of {plural(total(prefixes), "prefix", "prefixes")}</span>
          </li>
        ))}
        {groups.map(([group, portals]) => {
          const isWhole = choice.group.includes(group);
          const isOpen = Boolean(search) || opened.includes(group);
          const some = portals.filter(({ name }) => choice.portal.includes(name)).length;
          const size = `${some ? `${some} of ` : ""}${plural(portals.length, "portal")}`;
          return (
            <li key={`group ${group}`}>
              <div class="branch">
                <Check checked={isWhole} onChange={(on) => tickGroup(group, on)}>{group}</Check>
                {search ? <span class="hint">whole group</span> : (
                  <button class="fold" aria-expanded={isOpen} aria-label={`${size} in ${group}`} onClick={() => setOpened(toggled(opened, group, !isOpen))}>{size}</button>
                )}
              </div>
              {isOpen && (
                <div class="leaves">
                  {portals.map(({ name, paused }) => (
                    <Check key={name} checked={isWhole || choice.portal.includes(name)} disabled={isWhole}
                      onChange={(on) => change({ portal: toggled(choice.portal, name, on) })}>
                      {name}{paused && <span class="hint"> paused, so in no list</span>}
                    </Check>
                  ))}
                </div>
              )}
            </li>
          );
        })}
      </ul>
      {groups.length + sets.length === 0 && (found.done ? <Empty>Nothing has that name or domain.</Empty> : <Awaited error={found.error} />)}
      <p class="hint">{ticked.map((kind) => plural(choice[kind].length, kind)).join(" + ") || "With nothing ticked, the list has every portal."}</p>
      <Problem text={error} />
    </Card>
  );
}
