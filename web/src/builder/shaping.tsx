import { useState } from "preact/hooks";
import { Check, Field, submitting } from "../ui/field";
import { Card } from "../ui/parts";
import type { Errors } from "./blame";
import { removableNames, type Catalog } from "./catalog";
import { isPrefixes, type Change, type Choice } from "./choice";

export function Shaping({ choice, change, catalog, errors }: { choice: Choice; change: Change; catalog: Catalog; errors: Errors }) {
  return (
    <Card title="3. Shape">
      <div class="stack">
        <Check checked={choice.tight} onChange={(tight) => change({ tight })}>
          Tight <span class="hint">Known addresses only, for this resolver's clients.</span>
        </Check>
        <Check checked={choice.merge} onChange={(merge) => change({ merge })}>
          Merge <span class="hint">Join neighbouring prefixes.</span>
        </Check>
        <Field label="Limit" hint={isPrefixes(choice.data) ? "The most entries that the router holds. Some are widened to fit." : "Only prefixes can be fitted."} error={errors.limit}>
          {(control) => (
            <input {...control} type="text" inputMode="numeric" placeholder="none" disabled={!isPrefixes(choice.data)}
              value={choice.limit} onInput={(e) => change({ limit: e.currentTarget.value })} />
          )}
        </Field>
        <Names label="Subtract" hint="Remove all that these route." error={errors.subtract} names={choice.subtract} onChange={(subtract) => change({ subtract })} />
        <Names label="Avoid" hint="Remove their known addresses, unless a member has them too." error={errors.avoid} names={choice.avoid} onChange={(avoid) => change({ avoid })} />
        <datalist id="removable">{removableNames(catalog).map((name) => <option value={name} />)}</datalist>
      </div>
    </Card>
  );
}

function Names({ label, hint, error, names, onChange }: { label: string; hint: string; error?: string; names: string[]; onChange(names: string[]): void }) {
  const [typed, setTyped] = useState("");
  const add = () => {
    onChange([...names, typed.trim()]);
    setTyped("");
  };
  return (
    <form onSubmit={submitting(add)}>
      <Field label={label} hint={hint} error={error}>
        {(control) => (
          <>
            <div class="inline">
              <input {...control} type="text" list="removable" placeholder="portal, group, set or list" autocapitalize="off"
                value={typed} onInput={(e) => setTyped(e.currentTarget.value)} />
              <button aria-label={`Add to ${label.toLowerCase()}`}>Add</button>
            </div>
            <div class="words">
              {names.map((name) => (
                <button type="button" class="chip" aria-label={`Remove ${name}`} onClick={() => onChange(names.filter((other) => other !== name))}>{name}</button>
              ))}
            </div>
          </>
        )}
      </Field>
    </form>
  );
}
