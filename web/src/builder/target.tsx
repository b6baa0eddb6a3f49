import { Field } from "../ui/field";
import { Card } from "../ui/parts";
import type { Errors } from "./blame";
import { kindsOf, type Catalog } from "./catalog";
import type { Change, Choice } from "./choice";

const kinds = {
  cidr: "Prefixes, IPv4 and IPv6",
  cidr4: "IPv4 prefixes",
  cidr6: "IPv6 prefixes",
  ip4: "Known IPv4 addresses",
  ip6: "Known IPv6 addresses",
  domains: "Domains",
};

interface Props {
  choice: Choice;
  settled: Choice;
  change: Change;
  catalog: Catalog;
  errors: Errors;
}

export function Target({ choice, settled, change, catalog, errors }: Props) {
  const pick = (value: string) => {
    const [kind, name = ""] = value.split(" ");
    change(kind === "router" ? { router: name, format: "" } : { router: "", format: name });
  };
  const held = kindsOf(settled.format, catalog);
  return (
    <Card title="2. For which router">
      <div class="pairs">
        <Field label="Router or format" error={errors.format}>
          {(control) => (
            <select {...control} value={catalog.routers.some(({ name }) => name === choice.router) ? `router ${choice.router}` : `format ${settled.format}`} onChange={(e) => pick(e.currentTarget.value)}>
              <optgroup label="Routers">{catalog.routers.map(({ name, title }) => <option value={`router ${name}`}>{title}</option>)}</optgroup>
              <optgroup label="Formats">{catalog.formats.map(({ name }) => <option value={`format ${name}`}>{name}</option>)}</optgroup>
            </select>
          )}
        </Field>
        <Field label="List name" error={errors.name}
          hint={catalog.lists.some(({ name }) => name === settled.name) ? "The Corefile has a list of this name. For a second list, choose another." : ""}>
          {(control) => <input {...control} type="text" placeholder={settled.name} autocapitalize="off" value={choice.name} onInput={(e) => change({ name: e.currentTarget.value })} />}
        </Field>
        <Field label="Entries">
          {(control) => (
            <select {...control} value={settled.data} onChange={(e) => change({ data: e.currentTarget.value })}>
              {Object.entries(kinds).filter(([kind]) => held.includes(kind)).map(([kind, label]) => <option key={kind} value={kind}>{label}</option>)}
            </select>
          )}
        </Field>
        {settled.template && (
          <Field label="Template" hint="With {data}, {shortdata}, {mask}, {shortmask}, {site} and {group}." error={errors.template}>
            {(control) => <input {...control} type="text" placeholder={settled.template} value={choice.template} onInput={(e) => change({ template: e.currentTarget.value })} />}
          </Field>
        )}
      </div>
    </Card>
  );
}
