import { encode } from "../api/request";
import { settle, type Catalog } from "../builder/catalog";
import { isPrefixes, type Choice } from "../builder/choice";
import { listPath, withQuery } from "../builder/url";
import { count } from "../text";

export const usualLimit = "1024";

/** One of the pictures: a text list, by what follows /lists/. */
export interface Shaping {
  title: string;
  path: string;
}

export const hasIPv4 = (data: string): boolean => ["cidr", "cidr4", "ip4"].includes(data);

const withLimit = (limit: string) => `limit ${/^\d+$/.test(limit) ? count(BigInt(limit)) : limit}`;

/** Returns the list as it was built or configured, and then two other shapings of it. */
export function shapingsOf(choice: Choice, list: string, catalog: Catalog): [Shaping, Shaping, Shaping] {
  const built = settle(choice, catalog);
  const limit = built.limit || usualLimit;
  if (list) {
    const path = (shape: { tight?: boolean; limit?: string }) => withQuery(encode(list), shape);
    return [
      { title: "As configured", path: path({}) },
      { title: "With tight", path: path({ tight: true }) },
      { title: `With tight, ${withLimit(limit)}`, path: path({ tight: true, limit }) },
    ];
  }
  const path = (shape: Partial<Choice>) => {
    const shaped = { ...built, format: "text", template: "", name: "", ...shape };
    // The families share a limit, so only a list without one can leave IPv6 out.
    return listPath({ ...shaped, data: shaped.data === "cidr" && !shaped.limit ? "cidr4" : shaped.data }, catalog);
  };
  const data = built.data === "cidr" ? "cidr" : "cidr4";
  const first = hasIPv4(built.data)
    ? { title: ["Your list", built.tight && "tight", isPrefixes(built.data) && built.limit && withLimit(limit)].filter(Boolean).join(", "), path: path({}) }
    : { title: "Its IPv4 prefixes", path: path({ data, limit: "" }) };
  const zones = { title: "Zones", path: path({ data, tight: false, limit: "" }) };
  const tight = { title: "Tight", path: path({ data, tight: true, limit: "" }) };
  const fitted = { title: `Tight, ${withLimit(limit)}`, path: path({ data, tight: true, limit }) };
  return [first, first.path === zones.path ? tight : zones, first.path === fitted.path ? tight : fitted];
}
