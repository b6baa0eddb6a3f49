import type { Explanation, Way } from "../api/types";
import { Card, Dot, Table } from "../ui/parts";
import { meaning } from "./reasons";

/** Says where the traffic goes. If the addresses go different ways, it lists them. */
export function Outcome({ q, explanation }: { q: string; explanation: Explanation }) {
  const { outcome, steered, cause, reason, sets, ways } = explanation;
  const how = describe(explanation);
  // A rule for everything needs no portal, so the portals' reason would only confuse.
  const showsReason = steered?.list !== "*" && (explanation.routed || outcome === "unknown" || (!steered && !cause));
  return (
    <>
      <div class={`verdict ${outcome === "routed" || outcome === "blocked" ? outcome : ""}`} role="status">
        <h2>
          {outcome === "unknown" ? `The way of ${q} is unknown` : `${q} is ${outcome}`}
          {outcome === "routed" && q.includes("/") && ", in whole or in part"}
        </h2>
        <p>{how} {showsReason && meaning(reason)} {sets.length > 0 && `Sets that hold it: ${sets.join(", ")}.`}</p>
      </div>
      {ways.some((way) => way.outcome !== outcome || describe(way) !== how) && (
        <Card title="Ways">
          <Table columns={["Address", "Outcome", "Why"]}>
            {ways.map((way) => (
              <tr>
                <td class="mono">{way.address}</td>
                <td><Dot tone={way.outcome === "routed" ? "good" : way.outcome === "blocked" ? "bad" : "off"}>{way.outcome}</Dot></td>
                <td class="wide">{describe(way)}</td>
              </tr>
            ))}
          </Table>
        </Card>
      )}
    </>
  );
}

function describe({ outcome, steered, sinks, cause }: Way): string {
  const sentences = [];
  if (steered) {
    const { list, exit } = steered;
    const deed = outcome === "blocked" || exit === "block" ? "reject it" : exit === "direct" ? "send it direct" : `send it by the exit ${exit}`;
    const rule = `The rule for ${list === "*" ? "everything" : list}`;
    sentences.push(outcome === "unknown" ? `${rule} will likely ${deed}.` : `${rule} ${deed.replace(" ", "s ")}.`);
  }
  if (sinks.length > 0) sentences.push(`Sinks that have it: ${sinks.join(", ")}.`);
  if (cause) sentences.push(`${cause.charAt(0).toUpperCase()}${cause.slice(1)}.`);
  return sentences.join(" ");
}
