import type { ComponentChildren } from "preact";
import { useId } from "preact/hooks";

/** It moves only when "on" does, so it never shows a state that the server has not confirmed. */
export function Switch({ label, on, onChange }: { label: string; on: boolean; onChange(on: boolean): void }) {
  return <button type="button" class="switch" role="switch" aria-label={label} aria-checked={on} onClick={() => onChange(!on)} />;
}

interface RadiosProps {
  legend: string;
  options: [value: string, label: ComponentChildren][];
  value: string;
  onChange(value: string): void;
}

export function Radios({ legend, options, value, onChange }: RadiosProps) {
  const name = useId();
  return (
    <fieldset>
      <legend>{legend}</legend>
      {options.map(([option, label]) => (
        <label class="check" key={option}>
          <input type="radio" name={name} checked={option === value} onChange={() => onChange(option)} />
          <span>{label}</span>
        </label>
      ))}
    </fieldset>
  );
}
