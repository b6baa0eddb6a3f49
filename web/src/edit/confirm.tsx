import { Cell, useCell } from "../cell";
import { Dialog } from "../ui/dialog";

const question = new Cell<{ warning: string; answer(goesOn: boolean): void } | undefined>(undefined);

/** Shows a warning of the server's, and returns whether the user goes on. */
export function confirmDespite(warning: string): Promise<boolean> {
  question.value?.answer(false);
  return new Promise((answer) => question.set({ warning, answer }));
}

export function ConfirmDialog() {
  const asked = useCell(question);
  if (!asked) return null;
  return (
    <Dialog title="Add so much?" action="Add it anyway" onSubmit={() => (asked.answer(true), true)} onClose={() => (asked.answer(false), question.set(undefined))}>
      <p class="notice warn">{asked.warning}</p>
    </Dialog>
  );
}
