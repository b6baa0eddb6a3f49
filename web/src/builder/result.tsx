import { useState } from "preact/hooks";
import { token } from "../api/session";
import type { Preview } from "../api/types";
import { addressCount, byteSize, count, shareOfIPv4 } from "../text";
import { Copyable } from "../ui/copy";
import { Check } from "../ui/field";
import { Card, Code, Empty, Stats } from "../ui/parts";
import { kindsOf, settle, type Catalog } from "./catalog";
import { isPrefixes, type Choice } from "./choice";
import { corefileBlock } from "./corefile";
import { Recipe } from "./recipe";
import { dataParameter, listPath, listURL, spellsOutGroups, withQuery } from "./url";

/** Shows a settled choice that the server has accepted. */
export function Result({ choice, catalog, preview }: { choice: Choice; catalog: Catalog; preview: Preview }) {
  const [withToken, setWithToken] = useState(false);
  const secret = withToken && !preview.admin ? token.value : "";
  const urlOf = (list: Choice) => listURL(listPath(list, catalog, secret));
  const { routers } = catalog;
  const router = routers.find(({ name }) => name === choice.router) ?? routers.find(({ formats }) => formats.includes(choice.format));
  // A recipe may fetch a second list, of names.
  const recipeURL = (format: string, data = choice.data === "domains" ? "" : choice.data) => urlOf(settle({ ...choice, router: "", format, data }, catalog));
  const corefile = corefileBlock(choice);
  const shortPath = withQuery(`${choice.name}/${choice.format}`, { data: dataParameter(choice, catalog), template: choice.template });
  return (
    <>
      <Card title="Your list">
        <Sizes preview={preview} data={choice.data} />
        <Copyable label="URL" text={urlOf(choice)} />
        {token.value && preview.admin && <p class="hint">You gave the admin token, which no router should have. Add the parameter token to the URL, with the other one.</p>}
        {token.value && !preview.admin && <Check checked={withToken} onChange={setWithToken}>Put my token in the URL <span class="hint">The router needs one.</span></Check>}
        {spellsOutGroups(choice) && <p class="hint">This URL names today's portals of each group. The Corefile block follows the groups as they change.</p>}
        {/^(localhost|127\.|\[::1])/.test(location.hostname) && <p class="hint">A router cannot reach {location.hostname}. Give the option http an address on your network, and open this page there.</p>}
        {isPrefixes(choice.data) && !kindsOf(choice.format, catalog).includes("cidr") && <p class="hint">This format holds one address family at a time.</p>}
      </Card>
      <Card title="Preview" aside={<span class="muted">{choice.format} · {byteSize(preview.bytes)}</span>}>
        {preview.head ? <div class="preview"><Code label="Preview" text={preview.head + (preview.head.length < preview.bytes && preview.bytes > 4096 ? "…" : "")} /></div>
          : <Empty>{preview.bytes > 0 ? "This format is binary." : "The list is empty."}</Empty>}
      </Card>
      <Card title="The same list in the Corefile">
        {"block" in corefile ? (
          <>
            <Copyable label="Corefile block" text={corefile.block} />
            <p class="hint">Put it inside <code>portalset {"{ }"}</code>. A sink can then push it, and its URL is <code>/lists/{shortPath}</code>.</p>
          </>
        ) : <Empty>A Corefile cannot hold the name {corefile.unwritable}. Use the URL.</Empty>}
      </Card>
      {router && <Recipe router={router} tailoring={{ name: choice.name, url: recipeURL }} />}
    </>
  );
}

function Sizes({ preview: { written, covered }, data }: { preview: Preview; data: string }) {
  if (data === "domains") return <Stats items={[["Lines", count(written)]]} />;
  return <Stats items={[["Lines", count(written)], ["IPv4 addresses", addressCount(covered.ipv4), shareOfIPv4(Number(covered.ipv4))], ["IPv6 addresses", addressCount(covered.ipv6)]]} />;
}
