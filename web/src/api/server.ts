// What several views need to know about the server. It is loaded once for all of them.
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { useLoad, type Loaded } from "./load";
import type { List, Status } from "./types";

export interface Check {
  check: string;
  ok: boolean;
  /** False if the check could not be made. */
  checked: boolean;
  detail: string;
  cure: string;
  command: string;
}

export interface Server {
  /** Missing while the server does not give it, so that no view shows an old one as true. */
  status?: Status;
  error?: string;
  lost: boolean;
  lists: Loaded<{ lists: List[] }>;
  doctor: Loaded<{ findings: Check[] }>;
  /** The last status said that edits are taken. It stays through a lost connection, so that no form loses its text. */
  editing?: Status["editing"];
}

export const ServerContext = createContext<Server>({ lost: false, lists: { busy: true }, doctor: { busy: true } });

export const useServer = (): Server => useContext(ServerContext);

const withoutStale = <T>(loaded: Loaded<T>): Loaded<T> => (loaded.error ? { ...loaded, data: undefined } : loaded);

export function useServerWatch(): Server {
  const { data, error, lost = false } = useLoad<Status>("api/v1/status", { every: 2000, patience: 10_000 });
  const lists = withoutStale(useLoad<{ lists: List[] }>("api/v1/lists", { every: 15_000 }));
  const doctor = withoutStale(useLoad<{ findings: Check[] }>("api/v1/doctor", { every: 30_000, admin: true }));
  return { status: error ? undefined : data, error, lost, lists, doctor, editing: data?.editing };
}
