import { useState } from "preact/hooks";
import { useServer } from "../api/server";
import type { Portal, PortalDetail } from "../api/types";
import { href } from "../route";
import { Field, submitting } from "../ui/field";
import { useMore } from "../ui/more";
import { Card } from "../ui/parts";
import { change } from "./change";
import { listPurpose, MemberSwitch, useOwnLists } from "./list";
import { PauseButton, Paused } from "./pause";
import { hostOf, notASite } from "./site";
import { useCanEdit } from "./unlock";

/** The controls that change one portal. */
export function PortalEditor({ portal, domains }: { portal: PortalDetail; domains?: string[] }) {
  if (!useCanEdit()) return portal.paused ? <p class="notice warn"><Paused portal={portal} /></p> : null;
  return (
    <div class="halves">
      <Lists portal={portal} />
      <Domains name={portal.name} domains={portal.domains > portal.domain_names.length && domains?.length ? domains : portal.domain_names} />
    </div>
  );
}

function Lists({ portal }: { portal: Portal }) {
  const { status } = useServer();
  const lists = useOwnLists();
  const { name } = portal;
  return (
    <Card title="In these lists" aside={<div class="line"><Paused portal={portal} /><PauseButton portal={portal} small /></div>}>
      {lists?.length === 0 && <p class="muted">It is in <code>all</code>, as every portal is. The Corefile has no other list.</p>}
      <ul class="items">
        {lists?.map((list) => (
          <li key={list.name}>
            <div>{list.name}<p class="hint">{listPurpose(list.name, status?.rules)}</p></div>
            <MemberSwitch list={list} member={name} />
          </li>
        ))}
      </ul>
      {portal.made_by_edit && (
        <div class="actions">
          <button type="button" class="small" onClick={async () => {
            if (await change(`The portal ${name} is removed.`, { kind: "portal", target: name, remove: true })) location.assign(href("portals"));
          }}>Remove this portal</button>
        </div>
      )}
    </Card>
  );
}

function Domains({ name, domains }: { name: string; domains: string[] }) {
  const [typed, setTyped] = useState("");
  const [error, setError] = useState("");
  const wanted = hostOf(typed) ?? typed.trim().toLowerCase();
  const [shown, more] = useMore(domains.filter((domain) => domain.includes(wanted)).sort((a, b) => a.length - b.length), 4);
  const add = async () => {
    const value = hostOf(typed);
    setError(value ? "" : notASite);
    if (value && (await change(`${value} is added to ${name}.`, { kind: "domain", target: name, value }))) setTyped("");
  };
  const remove = (value: string) => change(`${value} is removed from ${name}.`, { kind: "domain", target: name, value, remove: true });
  return (
    <Card title="Add or remove a domain" aside={<a href={href("add", { portal: name })}>Record what is missing</a>}>
      <form onSubmit={submitting(add)}>
        <Field label="Domain or link" hint="Typing also finds a domain to remove." error={error}>
          {(control) => (
            <div class="inline">
              <input {...control} type="text" inputMode="url" spellcheck={false} autocapitalize="off" value={typed} onInput={(e) => setTyped(e.currentTarget.value)} />
              <button class="primary">Add</button>
            </div>
          )}
        </Field>
      </form>
      <ul class="items">
        {shown.map((domain) => (
          <li key={domain}>
            <div>{domain}</div>
            <button type="button" class="small" aria-label={`Remove ${domain}`} onClick={() => remove(domain)}>Remove</button>
          </li>
        ))}
      </ul>
      {more}
    </Card>
  );
}
