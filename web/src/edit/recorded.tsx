import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { useServer } from "../api/server";
import type { Portal } from "../api/types";
import { count, plural } from "../text";
import { Field } from "../ui/field";
import { useMore } from "../ui/more";
import { Dot, PortalLinks } from "../ui/parts";
import { change, type Step } from "./change";
import { useListChoices } from "./paste";

export interface RecordedDomain {
  domain: string;
  names: string[];
  /** The names that are in no portal. */
  uncovered: string[];
  portals: string[];
  queries: number;
  unanswered: number;
  blocked: boolean;
  likely: boolean;
}

/** A destination is "portal NAME", or "new LIST" for a portal that the first added domain gives its name. */
function stepsTo(destination: string, domains: string[]): [portal: string, steps: Step[]] {
  const name = destination.slice(destination.indexOf(" ") + 1);
  const isNew = destination.startsWith("new ");
  const portal = isNew ? (domains[0] ?? "") : name;
  const steps: Step[] = domains.map((value) => ({ kind: "domain", target: portal, value }));
  // The portal joins its list before it gets more domains, so that those are asked of the list's resolver.
  if (isNew) steps.splice(0, 1, { kind: "portal", target: portal }, ...(name ? [{ kind: "member", target: name, value: portal } as const] : []));
  return [portal, steps];
}

/** Shows the domains of a recording, and adds those that no portal has. */
export function Recorded({ domains, portal }: { domains: RecordedDomain[]; portal: string }) {
  const lists = useListChoices();
  const rules = useServer().status?.rules ?? [];
  const known = useLoad<{ portals: Portal[] }>("api/v1/portals", { every: 15_000 }).data?.portals;
  const portals = known?.map(({ name }) => name);
  const [picked, setPicked] = useState(portal && `portal ${portal}`);
  const missing = domains.filter(({ uncovered }) => uncovered.length > 0);
  const covered = domains.filter(({ uncovered }) => uncovered.length === 0);
  const likely = missing.filter(({ likely }) => likely);
  const [shown, more] = useMore(missing, 12);
  const seen = [...new Set(domains.toSorted((a, b) => b.queries - a.queries).flatMap(({ portals }) => portals))];
  // A site also fails if it needs a portal that exists and is not in use.
  const whyIdle = (name: string) =>
    known?.find((portal) => portal.name === name)?.paused ? `${name} is paused.`
    : rules.length > 0 && !rules.some(({ list, members }) => list === "*" || members?.includes(name)) ? `No rule has ${name}.`
    : "";
  const likeliest = seen.find((name) => !whyIdle(name));
  // An undo may have removed the portal that was picked.
  const isGone = picked.startsWith("portal ") && portals?.every((name) => picked !== `portal ${name}`);
  const destination = (!isGone && picked) || (likeliest ? `portal ${likeliest}` : `new ${lists[0]?.[0] ?? ""}`);

  const add = async (chosen: RecordedDomain[]) => {
    const names = chosen.map(({ domain }) => domain);
    const [target, steps] = stepsTo(destination, names);
    const what = names.length === 1 ? `${names[0]} is` : `${count(names.length)} domains are`;
    if (await change(`${what} added to ${target}. Try the site again.`, ...steps)) setPicked(`portal ${target}`);
  };
  const warning = destination.startsWith("portal ") ? whyIdle(destination.slice("portal ".length)) : "";
  const option = (name: string) => <option key={name} value={`portal ${name}`}>{name}</option>;
  return (
    <>
      {missing.length === 0 ? <p class="notice">A portal has every domain that was seen so far.</p> : (
        <Field label="Add to" hint={warning && `${warning} Until that changes, adding to it has no effect.`}>
          {(control) => (
            <select {...control} value={destination} onChange={(e) => setPicked(e.currentTarget.value)}>
              {seen.length > 0 && <optgroup label="Seen in this recording">{seen.map(option)}</optgroup>}
              <optgroup label="A new portal">
                {lists.map(([name, label]) => <option value={`new ${name}`}>New, in {label}</option>)}
                <option value="new ">New, only in the list of all portals</option>
              </optgroup>
              <optgroup label="Other portals">{portals?.filter((name) => !seen.includes(name)).map(option)}</optgroup>
            </select>
          )}
        </Field>
      )}
      {likely.length > 1 && <button type="button" class="primary start" onClick={() => add(likely)}>Add the {count(likely.length)} likely domains</button>}
      {missing.length > 0 && <h3>In no portal</h3>}
      <ul class="items" aria-label="In no portal">
        {shown.map((found) => (
          <li key={found.domain}>
            <Evidence found={found} />
            <button type="button" class={found.likely ? "small primary" : "small"} aria-label={`Add ${found.domain}`} onClick={() => add([found])}>Add</button>
          </li>
        ))}
      </ul>
      {more}
      {covered.length > 0 && <h3>In a portal</h3>}
      <ul class="items" aria-label="In a portal">
        {covered.map((found) => <li key={found.domain}><Evidence found={found} idle={found.portals.every(whyIdle) ? found.portals.map(whyIdle).join(" ") : ""} /><PortalLinks names={found.portals} /></li>)}
      </ul>
    </>
  );
}

const shownNames = 3;

function Evidence({ found: { domain, names: all, uncovered, unanswered, blocked, likely }, idle }: { found: RecordedDomain; idle?: string }) {
  const names = uncovered.length > 0 ? uncovered : all;
  return (
    <div>
      <strong>{domain}</strong> {likely && <span class="tag">likely</span>}
      <p class="hint">{names.slice(0, shownNames).join(", ")}{names.length > shownNames && ` and ${count(names.length - shownNames)} more`}</p>
      {idle && <p class="hint"><Dot tone="warn">{idle}</Dot></p>}
      {blocked ? <p class="hint"><Dot tone="bad">A rule blocks it</Dot></p>
        : unanswered > 0 && uncovered.length > 0 && <p class="hint"><Dot tone="warn">{plural(unanswered, "connection")} got no reply</Dot></p>}
    </div>
  );
}
