// The page's state lives after the "#", since the server reads "/?format=…" as a list request.
import { Cell } from "./cell";

export interface Route {
  view: string;
  params: URLSearchParams;
}

type Params = Record<string, string> | URLSearchParams;

function read(): Route {
  const [, view, query] = /^#\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { view: view || "home", params: new URLSearchParams(query) };
}

export const route = new Cell(read());
addEventListener("hashchange", () => route.set(read()));

export function href(view: string, params: Params = {}): string {
  const query = new URLSearchParams(params).toString();
  return `#/${view}${query && "?"}${query}`;
}

/** Changes the view's parameters, with no new step in the history. */
export function setParams(params: Params): void {
  const { view } = route.value;
  route.set({ view, params: new URLSearchParams(params) });
  history.replaceState(null, "", href(view, params));
}
