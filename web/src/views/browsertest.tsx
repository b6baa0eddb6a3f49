import { useState } from "preact/hooks";
import { encode, requestJSON, sentenceOf } from "../api/request";
import { Card, Dot, Problem } from "../ui/parts";

interface Verdict {
  asked: boolean;
  /** The question arrived, and the Corefile's acl turned it away. */
  refused: boolean;
}

const patience = 5000;

/** Has the browser look up a name that nobody else knows, and asks the server whether it heard of it. */
async function probe(): Promise<Verdict> {
  const options = () => ({ signal: AbortSignal.timeout(patience) });
  const { id, name } = await requestJSON<{ id: string; name: string }>("api/v1/doctor/probe", { method: "POST", ...options() });
  // The name has no address, so the fetch always fails. Only its look-up counts.
  await fetch(`${location.protocol}//${name}/`, { mode: "no-cors", ...options() }).catch(() => undefined);
  return requestJSON<Verdict>(`api/v1/doctor/probe/${encode(id)}`, options());
}

export function BrowserTest() {
  const [result, setResult] = useState<Partial<Verdict> & { busy?: boolean; error?: string }>({});
  const test = () => {
    if (result.busy) return;
    setResult({ busy: true });
    probe().then(setResult, (error: unknown) => setResult({ error: sentenceOf(error) }));
  };
  return (
    <Card title="This browser" aside={<button type="button" class="small" onClick={test}>Test this browser</button>}>
      <div aria-live="polite">
        {result.busy ? <p class="muted">Testing…</p>
          : result.error ? <Problem text={result.error} />
          : result.asked ? <Dot tone="good">This browser uses this resolver.</Dot>
          : result.refused ? <p class="notice warn"><strong>This browser asks this resolver, which refuses it.</strong> Allow its network in the Corefile's <code>acl</code>.</p>
          : result.asked === undefined ? <p class="muted">A site is learned only when the browser asks this server for its name. Test whether this one does.</p>
          : (
            <div class="notice warn">
              <p><strong>This browser's question did not reach this resolver.</strong></p>
              <p>
                Turn off "Secure DNS" in the browser, and "Private DNS", iCloud Private Relay or a VPN on the device.
                Then see that the network gives out this server as its DNS server, and test again.
              </p>
            </div>
          )}
      </div>
    </Card>
  );
}
