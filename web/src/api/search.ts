import { useLoad } from "./load";
import { encode } from "./request";
import type { DomainMatch } from "./types";

export interface DomainSearch {
  /** The domain that matches, by portal. */
  domains: Map<string, string>;
  /** The server has answered for this very text. */
  done: boolean;
  error?: string;
}

/** Asks the server which portals have a domain for the search text. */
export function useDomainSearch(search: string): DomainSearch {
  const text = search.trim();
  const { data, error, busy } = useLoad<{ matches: DomainMatch[] }>(text ? `api/v1/search?q=${encode(text)}` : null, { delay: 200 });
  const matches = busy ? undefined : data?.matches;
  return { domains: new Map(matches?.map(({ portal, domain }) => [portal, domain])), done: !text || Boolean(matches), error };
}
