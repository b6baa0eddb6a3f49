import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { settle, useCatalog, type Catalog } from "../builder/catalog";
import { readChoice, writeChoice, type Choice } from "../builder/choice";
import { href, setParams } from "../route";
import { Field } from "../ui/field";
import { Awaited, Title } from "../ui/parts";
import { readCoverage } from "./coverage";
import type { Point } from "./hilbert";
import { Overlaps } from "./overlaps";
import { Panel } from "./panel";
import { hasIPv4, shapingsOf, usualLimit, type Shaping } from "./shapings";

export function MapView({ params }: { params: URLSearchParams }) {
  const { catalog, error } = useCatalog();
  return (
    <>
      <Title text="Map" lead="All of IPv4 on a Hilbert curve: each dot is a /16, and each square a /4, marked with its first octet.">
        <a class="button" href={href("build", writeChoice(readChoice(params)))}>Change it in the builder</a>
      </Title>
      {catalog ? <Maps params={params} catalog={catalog} /> : <Awaited error={error} />}
      <Overlaps />
    </>
  );
}

function describe({ group, portal, set }: Choice): string {
  const names = [...group, ...portal, ...set];
  return names.length > 3 ? `${names.slice(0, 2).join(", ")} and ${names.length - 2} more` : names.join(", ") || "Every portal";
}

function Maps({ params, catalog }: { params: URLSearchParams; catalog: Catalog }) {
  const choice = readChoice(params);
  const list = params.get("list") ?? "";
  const [point, onPoint] = useState<Point>();
  const set = (key: string, value: string) => setParams(new URLSearchParams([...params].filter(([other]) => other !== key).concat(value ? [[key, value]] : [])));

  const { data } = settle(choice, catalog);
  const [first, second, third] = shapingsOf(choice, list, catalog);
  const panels = [useShaping(first), useShaping(second), useShaping(third)];
  return (
    <>
      <div class="card toolbar">
        <Field label="List">
          {(control) => (
            <select {...control} value={list} onChange={(e) => set("list", e.currentTarget.value)}>
              <option value="">{describe(choice)}</option>
              {catalog.lists.slice(1).map(({ name }) => <option value={name}>The list {name}</option>)}
            </select>
          )}
        </Field>
        <Field label="Limit">
          {(control) => <input {...control} type="text" inputMode="numeric" placeholder={list ? usualLimit : "none"} value={choice.limit} onInput={(e) => set("limit", e.currentTarget.value)} />}
        </Field>
        <ul class="legend">
          <li class="whole">The whole /16</li>
          <li class="part">A part</li>
          <li class="few">Under 256 addresses</li>
        </ul>
      </div>
      {!list && !hasIPv4(data) && <p class="notice">Your list has {data === "domains" ? "domains" : "IPv6"} only, which the map cannot show. These are its members' IPv4 prefixes.</p>}
      <div class="thirds">
        {panels.map((panel) => <Panel {...panel} point={point} onPoint={onPoint} />)}
      </div>
    </>
  );
}

function useShaping({ title, path }: Shaping) {
  return { title, coverage: useLoad(`lists/${path}`, { read: async (r) => readCoverage(await r.text()), delay: 300 }) };
}
