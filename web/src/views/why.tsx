import { useEffect, useState } from "preact/hooks";
import { reload, useLoad } from "../api/load";
import { encode } from "../api/request";
import { useServer } from "../api/server";
import type { Cover, Explanation } from "../api/types";
import { DeviceOptions, useDevices } from "../edit/device";
import { href } from "../route";
import { Field, submitting } from "../ui/field";
import { Empty, Title } from "../ui/parts";
import { Calculator } from "./calculator";
import { Explained } from "./explained";

/** Only digits and dots, or IPv6 addresses, with what stands between several. */
const isAddresses = (q: string) => /^[\d\s.,/-]+$/.test(q) || (/^[\da-f\s.:,/-]+$/i.test(q) && /:[\da-f]*:/i.test(q));
const isSeveral = (q: string) => isAddresses(q) && /[\s,]/.test(q);

export function WhyView({ q: given, client }: { q: string; client: string }) {
  const q = isAddresses(given) ? given.trim().replace(/\s*-\s*/g, "-") : given.trim();
  const [typed, setTyped] = useState(q);
  const [typedClient, setTypedClient] = useState(client);
  useEffect(() => setTyped(q), [q]);
  useEffect(() => setTypedClient(client), [client]);
  const { status, lost } = useServer();
  const path = `api/v1/explain?q=${encode(q)}${client && `&client=${encode(client)}`}`;
  const explanation = useLoad<Explanation>(q && !isSeveral(q) ? path : null, { every: 5000, admin: true });
  const cover = useLoad<Cover>(isAddresses(q) ? `api/v1/calc?q=${encode(q)}` : null);
  const ask = (device: string) => {
    if (typed.trim() === q && device === client) reload();
    else location.assign(href("why", { q: typed.trim(), ...(device && { client: device }) }));
  };
  const clientError = explanation.error?.startsWith("The client ") ? explanation.error : undefined;
  const isFresh = !explanation.busy && !explanation.error && !lost;
  return (
    <>
      <Title text="Why?" lead="See where a site's traffic goes, and why." />
      <form class="card" onSubmit={submitting(() => ask(typedClient.trim()))}>
        <Field label="Address, prefix or name" hint="You can paste a link. Several addresses, or a range such as 192.0.2.1-192.0.2.9, also give the prefixes that cover them."
          error={isSeveral(q) ? cover.error : clientError ? undefined : explanation.error}>
          {(control) => (
            <div class="inline">
              <input {...control} type="text" spellcheck={false} autocapitalize="off" value={typed} onInput={(e) => setTyped(e.currentTarget.value)} />
              <button class="primary">Explain</button>
            </div>
          )}
        </Field>
        {(client || status?.steering.enabled) && <DeviceField value={typedClient} error={clientError} onInput={setTypedClient} onPick={ask} />}
      </form>
      {explanation.busy && <Empty>Asking…</Empty>}
      {explanation.data && isFresh && <Explained key={q} client={client} explanation={explanation.data} />}
      {cover.data && !cover.busy && (isSeveral(q) || cover.data.size !== "1") && <Calculator cover={cover.data} />}
    </>
  );
}

const another = "another";

/** Offers the devices by name if the page may list them. Any device can be given by its address. */
function DeviceField({ value, error, onInput, onPick }: { value: string; error?: string; onInput(value: string): void; onPick(value: string): void }) {
  const { devices = [] } = useDevices();
  const self = useLoad<{ address: string }>("api/v1/self").data?.address;
  const [wantsTyping, setWantsTyping] = useState(false);
  const known = devices.length > 0 || !self ? devices : [{ address: self, title: "This device" }];
  const isTyped = wantsTyping || (value !== "" && !known.some(({ address }) => address === value));
  const choose = (choice: string) => {
    setWantsTyping(choice === another);
    if (choice !== another) onPick(choice);
  };
  return (
    <div class="halves">
      <Field label="Device">
        {(control) => (
          <select {...control} value={isTyped ? another : value} onChange={(e) => choose(e.currentTarget.value)}>
            <option value="">Any that no rule names</option>
            <DeviceOptions devices={known} />
            <option value={another}>Another address…</option>
          </select>
        )}
      </Field>
      {isTyped && (
        <Field label="Its address" error={error}>
          {(control) => <input {...control} type="text" spellcheck={false} value={value} onInput={(e) => (setWantsTyping(true), onInput(e.currentTarget.value))} />}
        </Field>
      )}
    </div>
  );
}
