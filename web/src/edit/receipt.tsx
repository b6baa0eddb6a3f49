import { useEffect, useRef } from "preact/hooks";
import { useCell } from "../cell";
import { receipt } from "./change";

const shownFor = 20_000;

/** Says what became of the last change, and offers to undo it. A failure stays until it is closed. */
export function Receipt() {
  const last = useCell(receipt);
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (last?.state !== "saved") return;
    const timer = setInterval(() => box.current?.matches(":focus-within") || receipt.set(undefined), shownFor);
    return () => clearInterval(timer);
  }, [last]);
  return (
    <div ref={box} class={`receipt ${last?.state ?? "none"}`}>
      <p aria-live="polite">{last?.text}</p>
      {last?.undo && <button type="button" onClick={last.undo}>Undo</button>}
      {last && last.state !== "saving" && <button type="button" aria-label="Close" onClick={() => receipt.set(undefined)}>×</button>}
    </div>
  );
}
