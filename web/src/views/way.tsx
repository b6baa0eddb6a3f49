import type { ComponentChildren } from "preact";
import { useServer } from "../api/server";
import type { Explanation } from "../api/types";
import { useCanEdit } from "../edit/unlock";
import { href } from "../route";
import { count, sentence } from "../text";
import { Card, PortalLink } from "../ui/parts";
import { Prose } from "../ui/prose";
import { useObstacles } from "./faults";
import { ruleName } from "./steering";

/** A stage is "known" if it plays a part. A colour is a verdict of the server. */
function Stage({ label, mark, children }: { label: string; mark?: "known" | "good" | "warn" | "bad" | "" | false | 0; children: ComponentChildren }) {
  return <li class={mark || ""}><span>{label}</span><div>{children}</div></li>;
}

const None = ({ children }: { children: ComponentChildren }) => <span class="muted">{children}</span>;

/** Shows each step from the name to the exit, and whether live connections took it. */
export function WholeWay({ client, explanation }: { client: string; explanation: Explanation }) {
  const { path, subject, mapped, sets } = explanation;
  const steers = useServer().status?.steering.enabled || path.rule > 0;
  return (
    <Card title="The whole way">
      <ol class="way">
        {path.name && <Stage label="Name" mark="known">{path.name}</Stage>}
        <Stage label="Address" mark={path.address && "known"}>
          {path.address || (subject.kind === "name" ? <None>Not known</None> : subject.text)}
          {mapped && <p class="hint">Devices are given {mapped.pool} from the pool, which the router translates to {mapped.real}.</p>}
        </Stage>
        {path.set ? <Stage label="Set" mark="known">{path.set}</Stage> : <PortalStage explanation={explanation} />}
        <Stage label="List" mark={path.list && "known"}>
          {path.list ? ruleName(path.list) : <None>None has it</None>}
          {sets.some((set) => set !== path.set) && <p class="hint">Sets that hold it: {sets.join(", ")}.</p>}
        </Stage>
        {path.sink && <Stage label="Sink" mark="good">{path.sink}</Stage>}
        {steers && <Steering client={client} explanation={explanation} />}
      </ol>
    </Card>
  );
}

function PortalStage({ explanation: { path, owners, subject } }: { explanation: Explanation }) {
  const canEdit = useCanEdit();
  const portal = path.portal || owners[0]?.portal;
  const owner = owners.find((owner) => owner.portal === portal);
  return (
    <Stage label="Portal" mark={portal && "known"}>
      {portal ? <PortalLink name={portal} /> : <None>None has it</None>}
      {owner && <p class="hint">{owner.by === "domain" ? `By its domain ${owner.domain}.` : owner.by === "alias" ? `The name leads to ${owner.name}.` : `${owner.name} leads to this name.`}</p>}
      {!portal && canEdit && subject.kind === "name" && <p><a href={href("add", { site: subject.text })}>Add this site</a></p>}
    </Stage>
  );
}

function Steering({ client, explanation }: { client: string; explanation: Explanation }) {
  const { path: { rule, list, exit, address }, outcome } = explanation;
  const { isClear } = useObstacles();
  const isUnjudged = outcome === "unknown" && !rule;
  return (
    <>
      <Stage label="Rule" mark={rule && "known"}>{rule ? `Number ${rule}, for ${ruleName(list)}` : <None>{isUnjudged ? "Not known" : address ? "None takes it" : "None has the name"}</None>}</Stage>
      <Stage label="Exit" mark={outcome === "blocked" ? "bad" : rule && (outcome === "routed" && exit !== "direct" && isClear ? "good" : "known")}>
        {outcome === "blocked" ? "None: it is rejected" : rule ? `${outcome === "unknown" ? "Likely " : ""}${exit}` : <None>{isUnjudged ? "Not known" : address ? "The usual way" : "Likely the usual way"}</None>}
      </Stage>
      <Connections client={client} explanation={explanation} />
    </>
  );
}

function Connections({ client, explanation: { connections, path, outcome } }: { client: string; explanation: Explanation }) {
  if (!connections?.checked) {
    return <Stage label="Connections"><None>{connections ? <Prose text={`Not checked. ${sentence(connections.reason)}`} /> : "Choose a device to see which way its connections took."}</None></Stage>;
  }
  const [answered, unanswered] = [Object.entries(connections.by_exit), Object.entries(connections.unanswered)];
  if (answered.length + unanswered.length === 0) return <Stage label="Connections"><None>{client} has none open. Open the site there, and look again.</None></Stage>;
  const expected = outcome === "blocked" ? "" : path.exit || "direct";
  const strays = answered.some(([exit]) => exit !== expected);
  const by = (exit: string) => (exit === "direct" ? "direct" : `by ${exit}`);
  return (
    <Stage label="Connections" mark={strays || unanswered.length > 0 ? "warn" : expected === "direct" ? "known" : "good"}>
      {answered.map(([exit, n]) => <p>{count(n)} went {by(exit)}</p>)}
      {unanswered.map(([exit, n]) => <p>{count(n)} went {by(exit)} and got no reply</p>)}
      {strays && <p class="hint">A connection keeps the way on which it began. Close the site or app, and open it again.</p>}
    </Stage>
  );
}
