import type { Rule, Status } from "../api/types";
import { Card, Dot, Empty } from "../ui/parts";

/** Shows each rule, in order, with the way that its new connections take. */
export function Rules({ status: { steering, rules } }: { status: Status }) {
  return (
    <Card title="Rules">
      {!steering.up && <p class="problem">The kernel lacks the rules: {steering.error}</p>}
      {rules.length === 0 && <Empty>No rule is configured.</Empty>}
      <ol class="parts">
        {rules.map((rule) => (
          <li>
            <div>
              {rule.list === "*" ? "Everything" : rule.list}
              <p class="hint">{rule.exits.join(", then ")}{rule.some_clients && " · for some clients"}</p>
            </div>
            {steering.up ? <RuleState rule={rule} /> : <Dot tone="off">Not in force</Dot>}
          </li>
        ))}
      </ol>
    </Card>
  );
}

function RuleState({ rule: { exit, exits } }: { rule: Rule }) {
  if (!exit) return <Dot tone="bad">Rejected: no exit is up</Dot>;
  const text = exit === "block" ? "Blocked" : exit === "direct" ? "Direct" : `By ${exit}`;
  return exit === exits[0] ? <Dot tone="good">{text}</Dot> : <Dot tone="bad">{text}, in place of {exits[0]}</Dot>;
}
