import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { encode } from "../api/request";
import { useServer } from "../api/server";
import type { Explanation, Portal } from "../api/types";
import { href } from "../route";
import { Radios } from "../ui/choice";
import { Field, submitting } from "../ui/field";
import { Card, PortalLink } from "../ui/parts";
import { Outcome } from "../views/outcome";
import { change, type Step } from "./change";
import { listPurpose, useOwnLists } from "./list";
import { hostOf, notASite } from "./site";

/** Returns the lists that a new site can join, each with its label. Those that go by a tunnel come first. */
export function useListChoices(): [name: string, label: string][] {
  const rules = useServer().status?.rules ?? [];
  const isTunnelled = (name: string) => rules.some(({ list, exits }) => list === name && exits[0] !== "block" && exits[0] !== "direct");
  const names = (useOwnLists() ?? []).map(({ name }) => name).sort((a, b) => Number(isTunnelled(b)) - Number(isTunnelled(a)));
  return names.map((name) => [name, listPurpose(name, rules) ? `${name}, which ${listPurpose(name, rules)}` : name]);
}

/** Makes a portal from a link, or switches on the portal that has the site already. */
export function Paste({ site }: { site: string }) {
  const [typed, setTyped] = useState(site);
  const [error, setError] = useState("");
  const [picked, setPicked] = useState<{ list?: string; domain?: string }>({});
  const [added, setAdded] = useState<{ portal: string; host: string }>();
  const lists = useListChoices();
  const list = picked.list ?? lists[0]?.[0] ?? "";
  const host = hostOf(typed);
  const known = useLoad<Explanation>(host ? `api/v1/explain?q=${encode(host)}` : null, { delay: 200, admin: true });
  const explanation = known.busy ? undefined : known.data;
  const holder = explanation?.owners.find(({ by }) => by === "domain")?.portal;
  const owner = holder ?? explanation?.excepted_by;
  const ownerState = useLoad<Portal>(owner ? `api/v1/portals/${encode(owner)}` : null).data;
  const isPaused = ownerState?.name === owner && ownerState?.paused;
  const domains = [...new Set([explanation?.subject.site, host?.replace(/^www\.(?=.*\.)/, "")])].filter((domain): domain is string => Boolean(domain));
  const domain = domains.find((domain) => domain === picked.domain) ?? domains[0];

  const add = async () => {
    setError(host ? "" : notASite);
    if (!host || !domain || known.busy) return;
    const portal = owner ?? domain;
    const steps: Step[] = owner ? [] : [{ kind: "portal", target: portal }];
    if (list) steps.push({ kind: "member", target: list, value: portal });
    // The portal may exist and be paused, or have lost the name. Where it is not so, these change nothing.
    steps.push({ kind: "pause", target: portal, remove: true });
    if (!holder) steps.push({ kind: "domain", target: portal, value: owner ? host : domain });
    if (await change(list ? `${portal} is switched on for ${list}.` : `${portal} is a portal.`, ...steps)) {
      setTyped("");
      setAdded({ portal, host });
    }
  };
  return (
    <Card title="Paste a link">
      <form class="stack" onSubmit={submitting(add)}>
        <Field label="Link or name of the site" error={error || known.error}>
          {(control) => (
            <input {...control} type="text" inputMode="url" placeholder="https://example.com/" spellcheck={false} autocapitalize="off" value={typed}
              onInput={(e) => (setTyped(e.currentTarget.value), setError(""), setAdded(undefined))} />
          )}
        </Field>
        {owner && (
          <p class="notice">
            The portal <PortalLink name={owner} /> {holder ? "has this site already." : `leaves ${host} out, and will take it in.`} Switching it on takes all its domains.
            {isPaused && " It is paused, and will be resumed."}
          </p>
        )}
        {!owner && explanation && domain && domains.length > 1 && (
          <Radios legend="How much of it" options={domains.map((d, i) => [d, `${i === 0 ? "All of" : "Only"} ${d}`])} value={domain}
            onChange={(domain) => setPicked({ ...picked, domain })} />
        )}
        {!owner && explanation && domain !== host && <p class="notice">This adds all of {domain}, with every name under it, and not only {host}.</p>}
        {lists.length > 0 && (
          <Field label="List">
            {(control) => (
              <select {...control} value={list} onChange={(e) => setPicked({ ...picked, list: e.currentTarget.value })}>
                {lists.map(([name, label]) => <option value={name}>{label}</option>)}
                <option value="">Only the list of all portals</option>
              </select>
            )}
          </Field>
        )}
        {(!holder || list || isPaused) && (
          <button class="primary start" disabled={known.busy}>{owner ? `Switch on ${owner}` : explanation ? `Add ${domain}` : "Add the site"}</button>
        )}
      </form>
      {added && <WayNow key={added.host} host={added.host} />}
      {added && (
        <p class="muted">
          See <a href={href("why", { q: added.host })}>where it goes</a>, or <a href={href("add", { portal: added.portal })}>record what else it needs</a>.
        </p>
      )}
    </Card>
  );
}

/** An earlier rule or an exit that is down may still send a site another way, so this shows what the server says now. */
function WayNow({ host }: { host: string }) {
  const { data, error } = useLoad<Explanation>(`api/v1/explain?q=${encode(host)}`, { every: 5000, admin: true });
  return data && !error ? <Outcome explanation={data} /> : null;
}
