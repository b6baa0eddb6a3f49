import { useMemo } from "preact/hooks";
import { useLoad } from "../api/load";
import type { AddressSet, Format, List, Portal, Recipe } from "../api/types";
import type { Choice } from "./choice";
import { readRouter, type Router } from "./routers";

/** All that there is to choose from. */
export interface Catalog {
  portals: Portal[];
  sets: AddressSet[];
  lists: List[];
  formats: Format[];
  routers: Router[];
}

export function useCatalog(): { catalog?: Catalog; error?: string } {
  const portals = useLoad<{ portals: Portal[] }>("api/v1/portals");
  const sets = useLoad<{ sets: AddressSet[] }>("api/v1/sets");
  const lists = useLoad<{ lists: List[] }>("api/v1/lists");
  const formats = useLoad<{ formats: Format[]; recipes: Recipe[] }>("api/v1/formats");
  const catalog = useMemo(
    () => portals.data && sets.data && lists.data && formats.data &&
      { ...portals.data, ...sets.data, ...lists.data, formats: formats.data.formats, routers: formats.data.recipes.map(readRouter) },
    [portals.data, sets.data, lists.data, formats.data],
  );
  return { catalog, error: portals.error ?? sets.error ?? lists.error ?? formats.error };
}

/** Portals, sets and lists share one namespace. */
const takenNames = ({ portals, sets, lists }: Catalog): string[] => [...portals, ...sets, ...lists].map(({ name }) => name);

export const removableNames = (catalog: Catalog): string[] => [...new Set([...takenNames(catalog), ...catalog.portals.map((p) => p.group)])];

/** Fills in the defaults, and drops what the format cannot take. */
export function settle(choice: Choice, catalog: Catalog): Choice {
  const format = catalog.routers.find(({ name }) => name === choice.router)?.formats[0] ?? (choice.format || "text");
  const kinds = kindsOf(format, catalog);
  return {
    ...choice,
    format,
    data: kinds.includes(choice.data) ? choice.data : (kinds[0] ?? "cidr"),
    template: format === "custom" ? choice.template || "{data}" : "",
    limit: plainNumber(choice.limit),
    name: choice.name || freeName(choice, catalog),
  };
}

export const kindsOf = (format: string, { formats }: Catalog): string[] => formats.find(({ name }) => name === format)?.data ?? [];

/** Drops the marks between thousands, as in 1,024 or 1 024. Other text is left for the server to judge. */
function plainNumber(typed: string): string {
  const text = typed.normalize("NFKC").trim();
  return /^\d{1,3}([\s,.'’_]\d{3})+$/.test(text) ? text.replace(/\D/g, "") : text;
}

/**
 * Returns the names that the list cannot have. That of another list is not among them,
 * since the choice must keep its name once its block is in the Corefile.
 */
function refusedNames({ subtract, avoid }: Choice, { portals, sets }: Catalog): string[] {
  return ["all", ...subtract, ...avoid, ...portals.flatMap(({ name, group }) => [name, group]), ...sets.map(({ name }) => name)];
}

function freeName(choice: Choice, catalog: Catalog): string {
  const taken = refusedNames(choice, catalog);
  let name = "tunnel";
  for (let n = 2; taken.includes(name); n++) name = `tunnel${n}`;
  return name;
}

/** The name goes into scripts as it is, so it must suit every router. */
export function nameProblem(choice: Choice, catalog: Catalog): string | undefined {
  const { name } = choice;
  if (!/^[a-z]\w{0,14}$/i.test(name)) return "Use up to 15 letters, digits and _, with a letter first.";
  return refusedNames(choice, catalog).includes(name) ? "A portal, group or set has this name, or a list that this one needs." : undefined;
}
