import { token } from "../api/session";
import type { Preview } from "../api/types";
import { Cell, useCell } from "../cell";
import { addressCount, byteSize, count, isLoopback, shareOfIPv4 } from "../text";
import { Copyable } from "../ui/copy";
import { Check } from "../ui/field";
import { Card, Code, Empty, Stats } from "../ui/parts";
import { kindsOf, settle, type Catalog } from "./catalog";
import { isPrefixes, type Choice } from "./choice";
import { corefileBlock } from "./corefile";
import { Recipe } from "./recipe";
import { dataParameter, listPath, listURL, spellsOutGroups, withQuery } from "./url";

/** It outlives the result, which is gone while a field is wrong. */
const showsToken = new Cell(true);

interface Props {
  choice: Choice;
  catalog: Catalog;
  preview: Preview;
  /** The preview is still that of an earlier choice, so its figures are not shown. */
  busy: boolean;
}

/** Shows a settled choice that the server has accepted. */
export function Result({ choice, catalog, preview, busy }: Props) {
  const withToken = useCell(showsToken);
  const routerToken = preview.needs_token ? (preview.admin ? preview.token : token.value) ?? "" : "";
  const secret = withToken ? routerToken : "";
  const urlOf = (list: Choice) => listURL(listPath(list, catalog, secret));
  const { routers } = catalog;
  const router = routers.find(({ name }) => name === choice.router) ?? routers.find(({ formats }) => formats.includes(choice.format));
  // A recipe may fetch a second list, of names.
  const recipeURL = (format: string, data = choice.data === "domains" ? "" : choice.data) => urlOf(settle({ ...choice, router: "", format, data }, catalog));
  const corefile = corefileBlock(choice);
  const shortPath = withQuery(`${choice.name}/${choice.format}`, { data: dataParameter(choice, catalog), template: choice.template, token: secret });
  return (
    <>
      <Card title="Your list">
        <Stats items={sizes(preview, choice).map((item) => (busy ? [item[0], "…", item[2] && "…"] : item))} />
        {preview.warning && !busy && <p class="problem" role="alert">Warning: {preview.warning}.</p>}
        <Copyable label="URL" text={urlOf(choice)} />
        {routerToken && <Check checked={withToken} onChange={(on) => showsToken.set(on)}>Put the token in the URL {preview.admin && <span class="hint">It is the one for reading, not your admin token.</span>}</Check>}
        {preview.needs_token && !secret && <p class="problem">As shown, the URL is refused. The router must send the token too.</p>}
        {spellsOutGroups(choice) && <p class="hint">This URL names today's portals of each group. The Corefile block follows the groups as they change.</p>}
        {isLoopback(location.hostname) && <p class="hint">Another machine cannot reach {location.hostname}. For that, give the option http an address on your network, and open this page there.</p>}
        {isPrefixes(choice.data) && !kindsOf(choice.format, catalog).includes("cidr") && <p class="hint">This format holds one address family at a time.</p>}
      </Card>
      <Card title="Preview" aside={!busy && <span class="muted">{choice.format} · {byteSize(preview.bytes)}</span>}>
        {preview.head ? <div class="preview"><Code label="Preview" text={preview.head + (preview.head.length < preview.bytes && preview.bytes > 4096 ? "…" : "")} /></div>
          : <Empty>{busy ? "Loading…" : preview.bytes > 0 ? "This format is binary." : "The list is empty."}</Empty>}
      </Card>
      <Card title="The same list in the Corefile">
        {"block" in corefile ? (
          <>
            <Copyable label="Corefile block" text={corefile.block} />
            <p class="hint">
              Put it inside <code>portalset {"{ }"}</code>{catalog.lists.some(({ name }) => name === choice.name) && `, in place of the list ${choice.name} that is there`}.
              A sink can then push it, and its URL is <code>/lists/{shortPath}</code>.
            </p>
          </>
        ) : <Empty>A Corefile cannot hold the name {corefile.unwritable}. Use the URL.</Empty>}
      </Card>
      {router && <Recipe router={router} tailoring={{ name: choice.name, onlyIPv6: choice.data.endsWith("6"), url: recipeURL }} />}
    </>
  );
}

function sizes({ written, covered }: Preview, { format, data }: Choice): [label: string, value: string, note?: string][] {
  // These JSON fields are the zones as they are stated, and the server measures what is routed.
  const isStated = format === "json" && (data === "cidr4" || data === "cidr6");
  if (data === "domains" || isStated) return [["Entries", count(written)]];
  return [["Entries", count(written)], ["IPv4 addresses", addressCount(covered.ipv4), shareOfIPv4(Number(covered.ipv4))], ["IPv6 addresses", addressCount(covered.ipv6)]];
}
