import { useLoad } from "../api/load";
import { encode } from "../api/request";
import type { Portal, Status } from "../api/types";
import { href } from "../route";
import { isLoopback, lines, total } from "../text";
import { Copyable } from "../ui/copy";

/** Says what to do next, until a portal has learned an address. */
export function FirstSteps({ status }: { status?: Status }) {
  const isFresh = status?.learned === 0;
  const { domain, hasStated } = useSample(isFresh);
  if (!isFresh) return null;
  const listener = nearestListener(status.listeners);
  return (
    <div class="notice stack">
      <p>
        <strong>{status.last_query === null ? "No DNS query has arrived yet." : "DNS queries arrive, but no portal holds a learned address."}</strong>{" "}
        {status.portals === 0 && <>Add a <code>portal</code> or a <code>catalog</code> to the Corefile. </>}
        Make this server your devices' resolver, and open a portal's site. New addresses then appear under <a href={href("live")}>Live</a>{hasStated && "; those that a portal states already do not"}.
        {listener && domain && (isLoopback(listener.host) ? " To try it now, run this on the server itself:" : " To try it now:")}
      </p>
      {listener && domain && <Copyable label="command" text={`dig @${listener.host} -p ${listener.port} ${domain}`} />}
    </div>
  );
}

/** Returns a domain that is likely to have an address: a portal's own name if it can, and else its shortest. */
function useSample(wanted: boolean): { domain?: string; hasStated: boolean } {
  const all = useLoad<{ portals: Portal[] }>(wanted ? "api/v1/portals" : null, { every: 15_000 }).data?.portals ?? [];
  const portals = all.filter(({ domains }) => domains > 0);
  const portal = portals.find(({ name, domains }) => /^[\w-]+\.\w+$/.test(name) && domains < 50) ?? portals[0];
  const { data, busy } = useLoad(portal ? `lists/${encode(portal.name)}?data=domains&max_bytes=4096` : null, { read: async (r) => lines(await r.text()) });
  const domains = (busy ? [] : data ?? []).filter((name) => /^\w[\w-]*\.[\w.-]+$/.test(name));
  return {
    domain: domains.find((name) => name === portal?.name) ?? domains.sort((a, b) => a.length - b.length)[0],
    hasStated: all.some(({ addresses }) => total(addresses) > 0),
  };
}

/** Returns the listener that this browser's machine is most likely to reach. */
function nearestListener(listeners: string[]): { host: string; port: string } | undefined {
  const bare = (host: string) => host.replace(/[[\]]/g, "");
  const here = bare(location.hostname);
  const all = listeners.map((listener) => {
    const colon = listener.lastIndexOf(":");
    const host = bare(listener.slice(0, colon));
    return { host: ["", "0.0.0.0", "::"].includes(host) ? here : host, port: listener.slice(colon + 1) };
  });
  return all.find(({ host }) => host === here) ?? all.find(({ host }) => !isLoopback(host)) ?? all[0];
}
