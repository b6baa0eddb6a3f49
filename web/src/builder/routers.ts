import type { Recipe } from "../api/types";

export interface Router extends Recipe {
  title: string;
  /** Those that its recipe fetches, that of the addresses first. */
  formats: string[];
}

const exampleURL = /http:\/\/192\.168\.1\.2:8053\/lists\/tunnel\/([\w-]+)(?:\?data=(\w+))?/g;

export function readRouter(recipe: Recipe): Router {
  const urls = [...recipe.markdown.matchAll(exampleURL)].sort((a, b) => Number(Boolean(a[2])) - Number(Boolean(b[2])));
  return { ...recipe, title: /^# (.*)/.exec(recipe.markdown)?.[1] ?? recipe.name, formats: urls.map(([, format = ""]) => format) };
}

export interface Tailoring {
  name: string;
  onlyIPv6: boolean;
  url(format: string, data?: string): string;
}

const exampleWords = new RegExp(`${exampleURL.source}|tunnel_v4|ipv4;|tunnel`, "g");

/**
 * Puts the user's list in place of the example's, in code of that language. A recipe for one
 * family is written for IPv4, with the name tunnel_v4, and is changed for IPv6 if need be.
 */
export function tailor(code: string, language: string, { name, onlyIPv6, url }: Tailoring): string {
  const family = onlyIPv6 ? "v6" : "v4";
  const words: Record<string, string> = { tunnel: name, tunnel_v4: `${name}_${family}`, "ipv4;": `ip${family};` };
  return code.replace(exampleWords, (word, format?: string, data?: string) => (format ? quote(url(format, data), language) : words[word] ?? word));
}

/** The URL is percent-encoded, so only its own "?" and "&" are special. */
function quote(url: string, language: string): string {
  if (language === "sh") return `'${url}'`;
  return language === "routeros" ? url.replace("?", "\\3F") : url;
}
