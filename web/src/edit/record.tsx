import { useState } from "preact/hooks";
import { useLoad } from "../api/load";
import { encode, request, requestJSON, sentenceOf } from "../api/request";
import { href, setParams } from "../route";
import { clockTime, sentence } from "../text";
import { Field, submitting } from "../ui/field";
import { Dot, Empty, Problem } from "../ui/parts";
import { Prose } from "../ui/prose";
import { DeviceOptions, useDevices } from "./device";
import { Recorded, type RecordedDomain } from "./recorded";

interface Recording {
  client: string;
  until: string;
  running: boolean;
  note: string;
  domains: RecordedDomain[];
}

/** The recording's id is in the page's address, since a phone may reload this tab while the site is open in another. */
export function Recorder({ id, portal }: { id: string; portal: string }) {
  const show = (recording: string) => setParams({ ...(portal && { portal }), ...(recording && { recording }) });
  return id ? <Running key={id} id={id} portal={portal} onEnd={() => show("")} /> : <><Resume onPick={show} /><Start onStart={show} /></>;
}

/** Leads back to the recordings that run, since a browser that was closed has forgotten them. */
function Resume({ onPick }: { onPick(id: string): void }) {
  const { data, error } = useLoad<{ recordings: { id: string; client: string; until: string }[] }>("api/v1/recordings", { admin: true, every: 5000 });
  if (error || !data?.recordings.length) return null;
  return (
    <ul class="items">
      {data.recordings.map(({ id, client, until }) => (
        <li key={id}>
          <div>{client} is being recorded<p class="hint">It stops by itself at {clockTime(until)}.</p></div>
          <button type="button" class="small" aria-label={`Show the recording of ${client}`} onClick={() => onPick(id)}>Show</button>
        </li>
      ))}
    </ul>
  );
}

const another = "another";

function Start({ onStart }: { onStart(id: string): void }) {
  const { devices, error: unlisted } = useDevices();
  const [picked, setPicked] = useState("");
  const [typed, setTyped] = useState("");
  const [error, setError] = useState("");
  if (!devices) return unlisted ? <Problem text={unlisted} /> : <Empty>Loading…</Empty>;
  const choice = picked || devices[0]?.address || another;
  const start = async () => {
    try {
      const path = `api/v1/recordings?client=${encode(choice === another ? typed.trim() : choice)}&for=10m`;
      onStart((await requestJSON<{ id: string }>(path, { method: "POST", admin: true })).id);
    } catch (failure) {
      setError(sentenceOf(failure));
    }
  };
  return (
    <form class="stack" onSubmit={submitting(start)}>
      <p class="muted">A site often needs more domains than its own. Start, open the site, and come back to see which are missing.</p>
      <Field label="Device" hint="The one on which you will open the site.">
        {(control) => (
          <select {...control} value={choice} onChange={(e) => setPicked(e.currentTarget.value)}>
            <DeviceOptions devices={devices} />
            <option value={another}>Another address…</option>
          </select>
        )}
      </Field>
      {choice === another && (
        <Field label="Its address">{(control) => <input {...control} type="text" spellcheck={false} value={typed} onInput={(e) => setTyped(e.currentTarget.value)} />}</Field>
      )}
      <Problem text={error} />
      <button class="primary start">Start recording</button>
    </form>
  );
}

function Running({ id, portal, onEnd }: { id: string; portal: string; onEnd(): void }) {
  const path = `api/v1/recordings/${encode(id)}`;
  const { data, error, lost } = useLoad<Recording>(path, { admin: true, every: 1000 });
  // One that cannot be deleted ends by itself.
  const end = () => request(path, { method: "DELETE", admin: true }).then(onEnd, onEnd);
  if (!data && !error) return <Empty>Loading…</Empty>;
  return (
    <>
      <div class="line">
        {error || !data ? <Problem text={lost ? error : `${error} A recording does not outlast a restart.`} />
          : data.running ? <div class="recording"><Dot tone="off">Recording {data.client}</Dot><p class="hint">It stops by itself at {clockTime(data.until)}.</p></div>
          : <Dot tone="off">The recording has ended</Dot>}
        <button type="button" onClick={end}>{data ? "Finish" : "Start again"}</button>
      </div>
      {data?.note && <p class="notice warn"><Prose text={sentence(data.note)} /></p>}
      {data?.running && !error && (
        <div class="notice">
          <strong>Now open the site on that device,</strong> do what does not work, and come back here.
          <details>
            <summary>The site does not appear</summary>
            Close the browser's other tabs of the site, or use a private one: a device remembers names for a while.
            It may also ask another resolver, which <a href={href("health")}>Health</a> can test.
          </details>
        </div>
      )}
      {data && data.domains.length > 0 && <Recorded domains={data.domains} portal={portal} />}
    </>
  );
}
