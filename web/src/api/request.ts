import { adminToken, locked, setAdminToken, token } from "./session";

/** An answer that is an error. Its message is the server's sentence. */
export class Refusal extends Error {
  constructor(readonly status: number, sentence: string) {
    super(sentence);
  }
}

/** Escapes so fully that a URL stays one word in a shell, in YAML and in RouterOS. */
export function encode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (c) => `%${c.charCodeAt(0).toString(16).toUpperCase()}`);
}

export const sentenceOf = (error: unknown): string => (error instanceof Refusal ? error.message : "The server does not answer.");

interface Options {
  method?: string;
  signal?: AbortSignal;
  /** In place of the session's token. A refusal of it does not lock the page. */
  secret?: string;
  /** Sends the admin token, if the page has it. The page drops one that the server refuses. */
  admin?: boolean;
}

/** The path is relative, so that the page works under a proxy's prefix. */
export async function request(path: string, { secret, admin, ...init }: Options = {}): Promise<Response> {
  const headers = new Headers({ "X-Requested-With": "fetch" });
  const presented = secret ?? ((admin && adminToken.value) || token.value);
  // A header holds bytes, not characters.
  if (presented) headers.set("Authorization", `Bearer ${String.fromCharCode(...new TextEncoder().encode(presented))}`);
  const response = await fetch(path, { ...init, headers });
  if (response.ok) return response;
  if (response.status === 401 && secret === undefined) {
    if (admin && presented === adminToken.value) setAdminToken("");
    if (!admin && presented === token.value) locked.set(true);
  }
  const isOurs = response.headers.get("Content-Type")?.startsWith("text/plain");
  throw new Refusal(response.status, isOurs ? (await response.text()).trim() : `The answer has the status ${response.status}.`);
}

export const requestJSON = async <T>(path: string, options?: Options): Promise<T> => (await request(path, options)).json() as Promise<T>;
