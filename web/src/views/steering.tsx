import type { Rule, Status } from "../api/types";
import { Card, Dot, Empty } from "../ui/parts";
import { useObstacles } from "./faults";

export const ruleName = (list: string): string => (list === "*" ? "everything" : list);

export const ruleTitle = (list: string): string => (list === "*" ? "Everything" : list);

/** Says what happens to traffic that takes an exit. An empty name means that no exit is up. */
export const wayBy = (exit: string): string => (exit === "block" || exit === "" ? "is blocked" : exit === "direct" ? "goes direct" : `goes by ${exit}`);

/** Says what a rule does when its first exit fails. */
export function exitOrder({ exits: [first, ...rest] }: Rule): string {
  const steps = rest.map(wayBy);
  if (!rest.includes("direct") && !rest.includes("block")) steps.push(wayBy(""));
  return `Without ${first}, it ${steps.join(", or else ")}.`;
}

/** Shows each rule, in order, with the way that its new connections take. */
export function Rules({ status }: { status: Status }) {
  const { steering, rules } = status;
  return (
    <Card title="Rules">
      {!steering.up && <p class="problem">The kernel lacks the rules: {steering.error}</p>}
      {rules.length === 0 && <Empty>No rule is configured.</Empty>}
      <ol class="parts">
        {rules.map((rule) => (
          <li>
            <div>
              {ruleTitle(rule.list)}
              <p class="hint">{rule.exits.join(", then ")}{rule.some_clients && " · for some devices"}</p>
            </div>
            <RuleState rule={rule} status={status} />
          </li>
        ))}
      </ol>
    </Card>
  );
}

export function RuleState({ rule: { exit, exits }, status }: { rule: Rule; status: Status }) {
  const { obstacles, isClear } = useObstacles();
  if (!status.steering.up) return <Dot tone="off">Not in force</Dot>;
  if (!exit) return <Dot tone="bad">Rejected: no exit is up</Dot>;
  const text = exit === "block" ? "Blocked" : exit === "direct" ? "Direct" : `By ${exit}`;
  if (obstacles.length > 0 && exit !== "block" && exit !== "direct") return <Dot tone="bad">{text}, but a fault may stop it</Dot>;
  if (exit !== exits[0]) return <Dot tone="warn">{text}, in place of {exits[0]}</Dot>;
  return <Dot tone={exit === "block" || exit === "direct" || !isClear ? "off" : "good"}>{text}</Dot>;
}
