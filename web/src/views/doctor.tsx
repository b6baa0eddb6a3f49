import { reload } from "../api/load";
import { useServer } from "../api/server";
import { plural, sentence } from "../text";
import { Card, Dot, Problem } from "../ui/parts";
import { Prose } from "../ui/prose";

/** Shows what the server's checks of the router found, each with its cure. */
export function Doctor() {
  const { data, error } = useServer().doctor;
  const failed = data?.findings.filter(({ ok }) => !ok) ?? [];
  const passed = data?.findings.filter(({ ok }) => ok) ?? [];
  return (
    <Card title="Doctor" aside={<button type="button" class="small" onClick={reload}>Check again</button>}>
      {error ? <Problem text={`The checks did not run. ${error}`} /> : !data ? <p class="muted">Checking…</p> : failed.length === 0 && <Dot tone="good">The doctor found nothing wrong.</Dot>}
      <ul class="findings">
        {failed.map(({ detail, cure }) => (
          <li class="notice warn">
            <p><strong><Prose text={sentence(detail)} /></strong></p>
            <p><Prose text={sentence(cure)} /></p>
          </li>
        ))}
      </ul>
      {passed.length > 0 && (
        <details>
          <summary>{plural(passed.length, "check")} passed</summary>
          <ul class="items">{passed.map(({ check, detail }) => <li><div>{check}<p class="hint"><Prose text={sentence(detail)} /></p></div></li>)}</ul>
        </details>
      )}
    </Card>
  );
}
