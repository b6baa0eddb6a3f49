import { useEffect, useState } from "preact/hooks";
import { Cell, useCell } from "../cell";
import { Refusal, request, sentenceOf } from "./request";
import { adminToken } from "./session";

export interface Loaded<T> {
  /** While busy, that of the previous path. */
  data?: T;
  error?: string;
  /** The error is not the server's word. */
  lost?: boolean;
  busy: boolean;
}

interface Options<T> {
  read?: (response: Response) => Promise<T>;
  /** Milliseconds between loads; by default there is one. */
  every?: number;
  /** Milliseconds to wait for more typing. */
  delay?: number;
  /** Milliseconds after which silence counts as a lost connection. */
  patience?: number;
  /** Sends the admin token. */
  admin?: boolean;
}

const retryAfter = 2000;
const epoch = new Cell(0);

/** Loads anew all that is shown. */
export const reload = (): void => epoch.set(epoch.value + 1);

/** Follows a path of the API, and tries again after a failure that may pass. */
export function useLoad<T>(path: string | null, options: Options<T> = {}): Loaded<T> {
  const { read = (response) => response.json() as Promise<T>, every, delay = 0, patience = 120_000, admin } = options;
  const [state, setState] = useState<Omit<Loaded<T>, "busy"> & { path?: string }>({});
  const currentEpoch = useCell(epoch);
  const secret = useCell(adminToken);

  useEffect(() => {
    if (path === null) return;
    const left = new AbortController();
    const load = async () => {
      let pause = every;
      try {
        const signal = AbortSignal.any([left.signal, AbortSignal.timeout(patience)]);
        const data = await read(await request(path, { signal, admin }));
        if (!left.signal.aborted) setState({ path, data });
      } catch (error) {
        if (left.signal.aborted) return;
        const lost = !(error instanceof Refusal) || error.status === 502 || error.status === 504;
        setState((old) => ({ path, lost, error: sentenceOf(error), data: lost && old.path === path ? old.data : undefined }));
        if (!(error instanceof Refusal) || error.status >= 500) pause = retryAfter;
      }
      if (pause && !left.signal.aborted) timer = setTimeout(loadIfVisible, pause);
    };
    const loadIfVisible = () => void (document.hidden ? (timer = setTimeout(loadIfVisible, retryAfter)) : load());
    let timer = setTimeout(load, state.path === undefined ? 0 : delay);
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [path, currentEpoch, admin && secret]);

  if (path === null) return { busy: false };
  return state.path === path ? { ...state, busy: false } : { data: state.data, busy: true };
}
