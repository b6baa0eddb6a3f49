import { useRef, useState } from "preact/hooks";
import { reload } from "../api/load";
import { encode, Refusal, requestJSON, sentenceOf } from "../api/request";
import { useServer } from "../api/server";
import { adminToken, setAdminToken } from "../api/session";
import { useCell } from "../cell";
import { plural } from "../text";
import { Dialog } from "./dialog";
import { Field } from "./field";
import { Problem } from "./parts";

interface Target {
  portal: string;
  /** By default, all that the portal has learned. */
  address?: string;
}

export type Forget = (target: Target) => void;

const patienceSeconds = 15;
const mayStillAct = "It may still forget.";

/**
 * Returns a way to ask for a forgetting, and the element that shows its dialog and its outcome.
 * There is no such way unless the server has an admin_token.
 */
export function useForget() {
  const [target, setTarget] = useState<Target>();
  const [outcome, setOutcome] = useState("");
  const forget: Forget | undefined = useServer().status?.admin ? setTarget : undefined;
  const element = (
    <>
      <p class="outcome" role="status">{outcome}</p>
      {target && <ForgetDialog target={target} onOutcome={setOutcome} onClose={() => setTarget(undefined)} />}
    </>
  );
  return [forget, element] as const;
}

function ForgetDialog({ target: { portal, address }, onOutcome, onClose }: { target: Target; onOutcome(sentence: string): void; onClose(): void }) {
  const held = useCell(adminToken);
  const [typed, setTyped] = useState("");
  const [error, setError] = useState<{ ofToken?: string; other?: string }>({});
  const [waiting, setWaiting] = useState(false);
  const unanswered = useRef<AbortController | undefined>(undefined);

  const forget = async () => {
    const secret = held || typed.trim();
    unanswered.current = new AbortController();
    const signal = AbortSignal.any([unanswered.current.signal, AbortSignal.timeout(patienceSeconds * 1000)]);
    setWaiting(true);
    setError({});
    try {
      const path = `api/v1/portals/${encode(portal)}/addresses${address ? `/${encode(address)}` : ""}`;
      const { forgotten } = await requestJSON<{ forgotten: number }>(path, { method: "DELETE", secret, signal });
      if (!held) setAdminToken(secret);
      onOutcome(`${portal} forgot ${plural(forgotten, "learned address", "learned addresses")}.`);
      reload();
      return true;
    } catch (failure) {
      const isToken = failure instanceof Refusal && failure.status === 401;
      if (isToken) setAdminToken("");
      const sentence = signal.aborted ? `The server has not answered in ${patienceSeconds} seconds. ${mayStillAct}` : sentenceOf(failure);
      setError(isToken ? { ofToken: sentence } : { other: sentence });
      return false;
    } finally {
      unanswered.current = undefined;
      setWaiting(false);
    }
  };
  const close = () => {
    if (unanswered.current) onOutcome(`The server had not answered. ${mayStillAct}`);
    unanswered.current?.abort();
    onClose();
  };
  return (
    <Dialog title={`Forget ${address ?? "all learned addresses"}?`} action={waiting ? "Forgetting…" : "Forget"} disabled={waiting} onSubmit={forget} onClose={close}>
      <p class="muted">{portal} learns an address again when DNS next gives it. Zones and stated addresses stay.</p>
      {!held && (
        <Field label="Admin token" error={error.ofToken}>
          {(control) => <input {...control} type="password" autocomplete="current-password" value={typed} onInput={(e) => setTyped(e.currentTarget.value)} />}
        </Field>
      )}
      <Problem text={error.other} />
    </Dialog>
  );
}
