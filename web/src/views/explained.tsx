import type { Explanation, Finding } from "../api/types";
import { useForget } from "../ui/forget";
import { useMore } from "../ui/more";
import { Ago, Card, Dot, PortalLink, Table } from "../ui/parts";
import { Outcome } from "./outcome";
import { meaning } from "./reasons";

const routedFirst = <T extends { routed: boolean }>(rows: T[]) => [...rows].sort((a, b) => Number(b.routed) - Number(a.routed));

export function Explained({ q, explanation }: { q: string; explanation: Explanation }) {
  const [findings, moreFindings] = useMore(routedFirst(explanation.portals), 6);
  const [verdicts, moreVerdicts] = useMore(routedFirst(explanation.verdicts), 6);
  const [forget, forgetting] = useForget();
  return (
    <>
      {forgetting}
      <Outcome q={q} explanation={explanation} />
      {findings.length > 0 && (
        <Card title="Portals">
          <Table columns={["Portal", "Address", "Routed as", "Why", "Action"]}>
            {findings.map((f) => (
              <tr key={`${f.address} ${f.name}`}>
                <td><PortalLink name={f.name} /></td>
                <td class="mono">{f.address}</td>
                <td><RoutedAs prefix={f.prefix} /></td>
                <td class="wide">{meaning(f.reason)}<Evidence finding={f} /></td>
                <td>
                  {forget && f.learned && (
                    <button class="small" aria-label={`Forget ${f.address} in ${f.name}`} onClick={() => forget({ portal: f.name, address: f.address })}>Forget</button>
                  )}
                </td>
              </tr>
            ))}
          </Table>
          {moreFindings}
        </Card>
      )}
      {verdicts.length > 0 && (
        <Card title="Lists">
          <Table columns={["List", "Address", "Routed as", "Why"]}>
            {verdicts.map((v) => (
              <tr>
                <td>{v.list}</td>
                <td class="mono">{v.address}</td>
                <td><RoutedAs prefix={v.prefix} /></td>
                <td class="wide">{meaning(v.reason)}<p class="hint">{v.by.join(", ")}</p></td>
              </tr>
            ))}
          </Table>
          {moreVerdicts}
        </Card>
      )}
    </>
  );
}

const RoutedAs = ({ prefix }: { prefix: string }) => (prefix ? <Dot tone="good"><span class="mono">{prefix}</span></Dot> : <Dot tone="off">not routed</Dot>);

function Evidence({ finding: { key, auto_replace, names, last_seen } }: { finding: Finding }) {
  return (
    <p class="hint">
      {key && `The key is ${key}${auto_replace ? ", by auto_replace" : ""}. `}
      {last_seen && <>Last seen <Ago time={last_seen} />{names.length > 0 && `, for ${names.join(", ")}`}.</>}
    </p>
  );
}
