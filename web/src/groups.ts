import type { Portal } from "./api/types";

/** Groups the portals whose name or group holds the search text, and those that it has found by a domain. */
export function groupPortals(portals: Portal[], search: string, byDomain: ReadonlyMap<string, string>): [group: string, portals: Portal[]][] {
  const wanted = search.trim().toLowerCase();
  const groups = new Map<string, Portal[]>();
  for (const portal of portals) {
    if (!byDomain.has(portal.name) && ![portal.name, portal.group].some((text) => text.toLowerCase().includes(wanted))) continue;
    if (!groups.has(portal.group)) groups.set(portal.group, []);
    groups.get(portal.group)?.push(portal);
  }
  return [...groups];
}
