import type { Explanation, Way } from "../api/types";
import { sentence } from "../text";
import { Card, Dot, Table, type Tone } from "../ui/parts";
import { Prose } from "../ui/prose";
import { Faults, useObstacles } from "./faults";
import { meaning } from "./reasons";
import { ruleName } from "./steering";

export const toneOf = (outcome: Way["outcome"]): Tone => (outcome === "routed" ? "good" : outcome === "blocked" ? "bad" : "off");

/** Says where the traffic goes, and what is not known. */
export function Outcome({ explanation }: { explanation: Explanation }) {
  const { outcome, steered, cause, reason, subject, owners, notes } = explanation;
  // Where a rule or a cause has decided, the portals' reason would only confuse.
  const showsReason = outcome !== "unknown" && !steered && !cause;
  const owner = outcome === "unknown" ? owners[0] : undefined;
  const { obstacles, isClear } = useObstacles();
  return (
    <div class={`verdict ${(outcome === "routed" && isClear) || outcome === "blocked" ? outcome : ""}`} role="status">
      <h2>
        {owner ? `${subject.text} belongs to ${owner.portal}` : outcome === "unknown" ? `The way of ${subject.text} is unknown` : `${subject.text} is ${outcome}`}
        {(outcome === "routed" || outcome === "blocked") && (subject.kind === "prefix" || subject.kind === "range") && ", in whole or in part"}
      </h2>
      <p><Prose text={`${describe(explanation)} ${showsReason ? meaning(reason) : ""}`} /></p>
      {notes.map((note) => <p><Prose text={sentence(note)} /></p>)}
      {(outcome === "routed" || (outcome === "unknown" && steered)) && <Faults title="But its traffic may not get through." faults={obstacles} />}
    </div>
  );
}

/** Lists the addresses, if they go different ways. */
export function Ways({ explanation }: { explanation: Explanation }) {
  const { outcome, ways } = explanation;
  const { isClear } = useObstacles();
  if (ways.every((way) => way.outcome === outcome && describe(way) === describe(explanation))) return null;
  return (
    <Card title="Its addresses go different ways">
      <Table columns={["Address", "Outcome", "Why"]}>
        {ways.map((way) => (
          <tr>
            <td class="mono">{way.address}</td>
            <td><Dot tone={way.outcome === "routed" && !isClear ? "off" : toneOf(way.outcome)}>{way.outcome}</Dot></td>
            <td class="wide"><Prose text={describe(way)} /></td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}

function describe({ outcome, steered, sinks, cause }: Way): string {
  const sentences = [];
  if (steered) {
    const { list, exit } = steered;
    const deed = outcome === "blocked" || exit === "block" ? "reject it" : exit === "direct" ? "send it direct" : `send it by the exit ${exit}`;
    const rule = `The rule for ${ruleName(list)}`;
    sentences.push(outcome === "unknown" ? `${rule} will likely ${deed}.` : `${rule} ${deed.replace(" ", "s ")}.`);
  }
  if (sinks.length > 0) sentences.push(`Sinks that have it: ${sinks.join(", ")}.`);
  if (cause) sentences.push(sentence(cause));
  return sentences.join(" ");
}
