import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { submitting } from "./field";

interface Props {
  title: string;
  /** The text of the button that submits. */
  action: string;
  disabled?: boolean;
  /** Returns whether the dialog has done its job and may close. */
  onSubmit(): boolean | Promise<boolean>;
  onClose(): void;
  children: ComponentChildren;
}

/** A modal form. When it closes, the browser gives the focus back to what opened it. */
export function Dialog({ title, action, disabled, onSubmit, onClose, children }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <form class="stack" onSubmit={submitting(async () => (await onSubmit()) && dialog.current?.close())}>
        <h2 id={id}>{title}</h2>
        {children}
        <div class="actions">
          <button type="button" onClick={() => dialog.current?.close()}>Cancel</button>
          <button class="primary" disabled={disabled}>{action}</button>
        </div>
      </form>
    </dialog>
  );
}
