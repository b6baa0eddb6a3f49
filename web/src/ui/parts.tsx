import type { ComponentChildren } from "preact";
import { useEffect } from "preact/hooks";
import { href } from "../route";
import { ago } from "../text";

interface Parent {
  children?: ComponentChildren;
}

export function Title({ text, lead, children }: Parent & { text: string; lead?: ComponentChildren }) {
  useEffect(() => void (document.title = `${text} · portalset`), [text]);
  return (
    <div class="title">
      <div>
        <h1>{text}</h1>
        {lead && <p class="muted">{lead}</p>}
      </div>
      {children}
    </div>
  );
}

export function Card({ title, aside, children }: Parent & { title: string; aside?: ComponentChildren }) {
  return (
    <section class="card">
      <div class="card-head">
        <h2>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}

export function Stats({ items }: { items: [label: string, value: string, note?: string][] }) {
  return (
    <dl class="stats">
      {items.map(([label, value, note]) => (
        <div>
          <dt>{label}</dt>
          <dd>{value}</dd>
          {note && <dd class="note">{note}</dd>}
        </div>
      ))}
    </dl>
  );
}

/** On a narrow screen, its rows wrap. */
export function Table({ columns, children }: Parent & { columns: string[] }) {
  return (
    <table class="rows">
      <thead><tr>{columns.map((column) => <th scope="col">{column}</th>)}</tr></thead>
      <tbody>{children}</tbody>
    </table>
  );
}

export type Tone = "good" | "warn" | "bad" | "off";

export const Dot = ({ tone, children }: Parent & { tone: Tone }) => <span class={`dot ${tone}`}>{children}</span>;

export const Empty = ({ children }: Parent) => <p class="empty">{children}</p>;

export const Problem = ({ text, id }: { text?: string; id?: string }) => (text ? <p class="problem" role="alert" id={id}>{text}</p> : null);

/** Stands in for an answer that the server has not given. */
export const Awaited = ({ error }: { error?: string }) => (error ? <Problem text={error} /> : <Empty>Loading…</Empty>);

/** It takes the focus, so that the keyboard can scroll it. */
export const Code = ({ label, text }: { label: string; text: string }) => <pre tabIndex={0} role="group" aria-label={label}>{text}</pre>;

export const Ago = ({ time }: { time: string }) => <time dateTime={time} title={new Date(time).toLocaleString()}>{ago(time)}</time>;

export const PortalLink = ({ name }: { name: string }) => <a href={href("portal", { name })}>{name}</a>;

export const WhyLink = ({ q }: { q: string }) => <a class="mono" href={href("why", { q })}>{q}</a>;

export const PortalLinks = ({ names }: { names: string[] }) => <span class="words">{names.map((name) => <PortalLink name={name} />)}</span>;
