// Asks for the admin token when a change first needs it, and says so where the server takes no edits.
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { request, sentenceOf } from "../api/request";
import { useServer } from "../api/server";
import { adminToken, setAdminToken, token } from "../api/session";
import { Cell, useCell } from "../cell";
import { sentence } from "../text";
import { Dialog } from "../ui/dialog";
import { Check, Field } from "../ui/field";
import { Card, Code, Empty, Problem } from "../ui/parts";
import { Prose } from "../ui/prose";

/** While the dialog is open, the function that tells its caller that it has closed. */
const asking = new Cell<(() => void) | undefined>(undefined);

/** Only the admin token opens this route. */
const verify = (secret: string) => request("api/v1/devices", { secret, signal: AbortSignal.timeout(15_000) });

/** Returns whether the page has the admin token, after asking for it if need be. */
export async function unlock(): Promise<boolean> {
  // The page may have been opened with the admin token.
  if (!adminToken.value && token.value) await verify(token.value).then(() => setAdminToken(token.value), () => undefined);
  if (!adminToken.value) await new Promise<void>((closed) => asking.set(closed));
  return Boolean(adminToken.value);
}

export function UnlockDialog() {
  const closed = useCell(asking);
  return closed ? <TokenDialog onClose={() => (asking.set(undefined), closed())} /> : null;
}

function TokenDialog({ onClose }: { onClose(): void }) {
  const [secret, setSecret] = useState("");
  const [remember, setRemember] = useState(false);
  const [error, setError] = useState("");
  const submit = async () => {
    try {
      await verify(secret.trim());
      setAdminToken(secret.trim(), remember);
      return true;
    } catch (failure) {
      setError(sentenceOf(failure));
      return false;
    }
  };
  return (
    <Dialog title="Unlock editing" action="Unlock" onSubmit={submit} onClose={onClose}>
      <Field label="Admin token" hint="It stands after admin_token in the Corefile." error={error}>
        {(control) => <input {...control} type="password" autocomplete="current-password" value={secret} onInput={(e) => setSecret(e.currentTarget.value)} />}
      </Field>
      <Check checked={remember} onChange={setRemember}>Remember it on this device</Check>
    </Dialog>
  );
}

/** Whether the server takes edits, so that a control for one can work. */
export const useCanEdit = (): boolean => useServer().editing?.on === true;

/** Shows its children if the server takes edits, and otherwise how to turn editing on. */
export function IfEditing({ children }: { children: ComponentChildren }) {
  const { editing, error, status } = useServer();
  if (editing?.on) return <>{children}</>;
  if (!editing) return error ? <Problem text={error} /> : <Empty>Loading…</Empty>;
  return (
    <Card title="Editing is off">
      {editing.reason && <p><Prose text={sentence(editing.reason)} /></p>}
      {status?.admin === false && (
        <>
          <p class="muted">To turn it on, put a long secret of your own in the Corefile's <code>http</code> block, and reload the server. This page then asks for it.</p>
          <Code label="Corefile lines" text={"http ADDRESS {\n    admin_token YOUR-SECRET\n}"} />
        </>
      )}
    </Card>
  );
}

/** Shows its children once the page has the admin token. Until then it says why it needs it. */
export function IfUnlocked({ why, children }: { why: string; children: ComponentChildren }) {
  if (useCell(adminToken)) return <>{children}</>;
  return (
    <div class="line">
      <p class="muted">{why}</p>
      <button type="button" class="primary" onClick={unlock}>Unlock editing</button>
    </div>
  );
}
