import { useEffect, useRef, useState } from "preact/hooks";
import { reload, useLoad } from "../api/load";
import { encode, Refusal, request, sentenceOf } from "../api/request";
import type { Status } from "../api/types";
import { plural } from "../text";
import { Field, submitting } from "./field";
import { Problem } from "./parts";

interface Target {
  portal: string;
  /** By default, all that the portal has learned. */
  address?: string;
}

/** Kept in memory alone, so a reload asks again. */
let adminToken = "";

export type Forget = (target: Target) => void;

const patienceSeconds = 15;
const mayStillAct = "It may still forget.";

/**
 * Returns a way to ask for a forgetting, and the element that shows its dialog and its outcome.
 * There is no such way unless the server has an admin_token.
 */
export function useForget() {
  const isPossible = useLoad<Status>("api/v1/status", { every: 15_000 }).data?.admin;
  const [target, setTarget] = useState<Target>();
  const [outcome, setOutcome] = useState("");
  const close = (sentence: string) => {
    setTarget(undefined);
    setOutcome(sentence);
  };
  const element = (
    <>
      <p class="outcome" role="status">{outcome}</p>
      {target && <Dialog target={target} onClose={close} />}
    </>
  );
  return [isPossible ? (setTarget as Forget) : undefined, element] as const;
}

function Dialog({ target: { portal, address }, onClose }: { target: Target; onClose(outcome: string): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [secret, setSecret] = useState(adminToken);
  const [error, setError] = useState<{ ofToken?: string; other?: string }>({});
  const [waiting, setWaiting] = useState(false);
  const [closed] = useState(() => new AbortController());
  useEffect(() => {
    dialog.current?.showModal();
    return () => closed.abort();
  }, []);

  const forget = async () => {
    if (waiting) return;
    setWaiting(true);
    setError({});
    const signal = AbortSignal.any([closed.signal, AbortSignal.timeout(patienceSeconds * 1000)]);
    try {
      const path = `api/v1/portals/${encode(portal)}/addresses${address ? `/${encode(address)}` : ""}`;
      const { forgotten } = (await (await request(path, { method: "DELETE", secret, signal })).json()) as { forgotten: number };
      adminToken = secret;
      dialog.current?.close(`${portal} forgot ${plural(forgotten, "learned address", "learned addresses")}.`);
      reload();
    } catch (failure) {
      if (failure instanceof Refusal && failure.status === 401) setError({ ofToken: failure.message });
      else setError({ other: signal.aborted ? `The server has not answered in ${patienceSeconds} seconds. ${mayStillAct}` : sentenceOf(failure) });
    }
    setWaiting(false);
  };
  return (
    <dialog ref={dialog} aria-labelledby="forget-title" onClose={() => onClose(dialog.current?.returnValue || (waiting ? `The server had not answered. ${mayStillAct}` : ""))}>
      <form class="stack" onSubmit={submitting(forget)}>
        <h2 id="forget-title">Forget {address ?? "all learned addresses"}?</h2>
        <p class="muted">{portal} learns an address again when DNS next gives it. Zones and stated addresses stay.</p>
        <Field label="Admin token" error={error.ofToken}>
          {(control) => <input {...control} type="password" autocomplete="off" value={secret} onInput={(e) => setSecret(e.currentTarget.value)} />}
        </Field>
        <Problem text={error.other} />
        <div class="actions">
          <button type="button" onClick={() => dialog.current?.close()}>Cancel</button>
          <button class="danger" aria-disabled={waiting} aria-live="polite">{waiting ? "Forgetting…" : "Forget"}</button>
        </div>
      </form>
    </dialog>
  );
}
