import { useEffect, useState } from "preact/hooks";
import { reload, useLoad } from "../api/load";
import { encode } from "../api/request";
import type { Cover, Explanation, Status } from "../api/types";
import { href } from "../route";
import { Field, submitting } from "../ui/field";
import { Title } from "../ui/parts";
import { Calculator } from "./calculator";
import { Explained } from "./explained";

/** Digits and dots, or a colon, are in no name. */
const isAddresses = (q: string) => /^[\d\s.,/-]+$|:[\da-f]*:/i.test(q);
const isSeveral = (q: string) => isAddresses(q) && /[\s,-]/.test(q);

export function WhyView({ q: given, client, status }: { q: string; client: string; status?: Status }) {
  const q = given.trim();
  const [typed, setTyped] = useState(q);
  const [typedClient, setTypedClient] = useState(client);
  useEffect(() => setTyped(q), [q]);
  useEffect(() => setTypedClient(client), [client]);
  const explanation = useLoad<Explanation>(q && !isSeveral(q) ? `api/v1/explain?q=${encode(q)}${client && `&client=${encode(client)}`}` : null);
  const cover = useLoad<Cover>(isAddresses(q) ? `api/v1/calc?q=${encode(q)}` : null);
  const ask = () => {
    const asked = { q: typed.trim(), ...(typedClient.trim() && { client: typedClient.trim() }) };
    if (asked.q === q && typedClient.trim() === client) reload();
    else location.assign(href("why", asked));
  };
  const clientError = explanation.error?.startsWith("The client ") ? explanation.error : undefined;
  return (
    <>
      <Title text="Why is this routed?" lead="See which portal, rule and list decide about an address." />
      <form class="card" onSubmit={submitting(ask)}>
        <Field label="Address, prefix or name" hint="For the prefixes that cover several, give 192.0.2.1, 192.0.2.9 or a range, 192.0.2.1-192.0.2.9."
          error={isSeveral(q) ? cover.error : clientError ? undefined : explanation.error}>
          {(control) => (
            <div class="inline">
              <input {...control} class="mono" type="text" spellcheck={false} autocapitalize="off" value={typed} onInput={(e) => setTyped(e.currentTarget.value)} />
              <button class="primary">Explain</button>
            </div>
          )}
        </Field>
        {(client || status?.rules.some((rule) => rule.some_clients)) && (
          <Field label="Client" hint="A device's address. Without one, the answer is for a device that no rule names." error={clientError}>
            {(control) => (
              <input {...control} class="mono" type="text" spellcheck={false} value={typedClient} onInput={(e) => setTypedClient(e.currentTarget.value)} />
            )}
          </Field>
        )}
      </form>
      {explanation.data && !explanation.busy && <Explained key={q} q={q} explanation={explanation.data} />}
      {cover.data && !cover.busy && (isSeveral(q) || cover.data.size !== "1") && <Calculator cover={cover.data} />}
    </>
  );
}
