import type { Explanation, Finding } from "../api/types";
import { useForget } from "../ui/forget";
import { useMore } from "../ui/more";
import { Ago, Card, PortalLink, Table } from "../ui/parts";
import { Prose } from "../ui/prose";
import { Outcome, Ways } from "./outcome";
import { meaning } from "./reasons";
import { WholeWay } from "./way";

const routedFirst = <T extends { routed: boolean }>(rows: T[]) => [...rows].sort((a, b) => Number(b.routed) - Number(a.routed));

export function Explained({ client, explanation }: { client: string; explanation: Explanation }) {
  const [findings, moreFindings] = useMore(explanation.portals, 6);
  const [verdicts, moreVerdicts] = useMore(routedFirst(explanation.verdicts), 6);
  const [forget, forgetting] = useForget();
  return (
    <>
      {forgetting}
      <Outcome explanation={explanation} />
      <WholeWay client={client} explanation={explanation} />
      <Ways explanation={explanation} />
      {findings.length > 0 && (
        <Card title="Portals">
          <Table columns={["Portal", "Address", "Has it", "Why", "Action"]}>
            {findings.map((f) => (
              <tr key={`${f.address} ${f.name}`}>
                <td><PortalLink name={f.name} /></td>
                <td class="mono">{f.address}</td>
                <td>{f.address && <HeldAs {...f} />}</td>
                <td class="wide"><Prose text={meaning(f.reason)} /><Evidence finding={f} /></td>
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
          <Table columns={["List", "Address", "Has it", "Why"]}>
            {verdicts.map((v) => (
              <tr>
                <td>{v.list}</td>
                <td class="mono">{v.address}</td>
                <td><HeldAs {...v} /></td>
                <td class="wide"><Prose text={meaning(v.reason)} /><p class="hint">{v.by.join(", ")}</p></td>
              </tr>
            ))}
          </Table>
          {moreVerdicts}
        </Card>
      )}
    </>
  );
}

/** That a list has an address does not say where its traffic goes, so this has no colour. */
function HeldAs({ address, prefix }: { address: string; prefix: string }) {
  if (!prefix) return <span class="muted">not in it</span>;
  return prefix === `${address}/${address.includes(":") ? 128 : 32}` ? <span>in it</span> : <span>in <span class="mono">{prefix}</span></span>;
}

function Evidence({ finding: { key, auto_replace, names, last_seen } }: { finding: Finding }) {
  return (
    <p class="hint">
      {key && <>The key is {key}{auto_replace && <>, by <code>auto_replace</code></>}. </>}
      {last_seen && <>Last seen <Ago time={last_seen} />{names.length > 0 && `, for ${names.join(", ")}`}.</>}
    </p>
  );
}
