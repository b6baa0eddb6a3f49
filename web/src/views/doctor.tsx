import { reload } from "../api/load";
import { useServer, type Check } from "../api/server";
import { plural } from "../text";
import { Copyable } from "../ui/copy";
import { Card, Dot, Problem } from "../ui/parts";
import { Prose } from "../ui/prose";
import { doctorFaults } from "./faults";

/** Shows what the server's checks of the router found, each with its cure. */
export function Doctor() {
  const server = useServer();
  const { data, error } = server.doctor;
  const failed = doctorFaults(server);
  const passed = data?.findings.filter(({ ok, checked }) => ok && checked) ?? [];
  const skipped = data?.findings.filter(({ checked }) => !checked) ?? [];
  return (
    <Card title="Doctor" aside={<button type="button" class="small" onClick={reload}>Check again</button>}>
      {error ? <Problem text={`The checks did not run. ${error}`} /> : !data ? <p class="muted">Checking…</p> : failed.length === 0 && <Dot tone={skipped.length > 0 ? "off" : "good"}>The doctor found nothing wrong.</Dot>}
      <ul class="findings">
        {failed.map(({ check, detail, cure, command }) => (
          <li class="notice bad">
            <p><strong><Prose text={detail} /></strong></p>
            <p><Prose text={command ? cure.replace(`\`${command}\``, "the command below") : cure} /></p>
            {command && <Copyable label={`command for ${check}`} text={command} />}
          </li>
        ))}
      </ul>
      <Folded summary={`${plural(skipped.length, "check")} could not be made`} checks={skipped} />
      <Folded summary={`${plural(passed.length, "check")} passed`} checks={passed} />
    </Card>
  );
}

function Folded({ summary, checks }: { summary: string; checks: Check[] }) {
  if (checks.length === 0) return null;
  return (
    <details>
      <summary>{summary}</summary>
      <ul class="items">{checks.map(({ check, detail, cure }) => <li><div>{check}<p class="hint"><Prose text={`${detail} ${cure}`} /></p></div></li>)}</ul>
    </details>
  );
}
