import { useLoad } from "../api/load";
import { useServer } from "../api/server";
import { adminToken, setAdminToken } from "../api/session";
import { useCell } from "../cell";
import { clockTime, sentence } from "../text";
import { Copyable } from "../ui/copy";
import { useMore } from "../ui/more";
import { Ago, Card, Empty, Problem, Title } from "../ui/parts";
import { undoEdit, type Edit, type Edits } from "./change";
import { IfEditing, IfUnlocked } from "./unlock";

export function ChangesView() {
  const isUnlocked = Boolean(useCell(adminToken));
  const damaged = useServer().editing?.damaged ?? [];
  return (
    <div class="narrow">
      <Title text="Changes" lead="All that was changed on top of the Corefile.">
        {isUnlocked && <button type="button" onClick={() => setAdminToken("")}>Lock editing</button>}
      </Title>
      {damaged.map(({ detail, cure }) => <p class="notice bad"><strong>{detail}</strong> {cure}</p>)}
      <IfEditing>
        <IfUnlocked why="The changes are shown only with the admin token."><Changes /></IfUnlocked>
      </IfEditing>
    </div>
  );
}

function describe({ kind, target, value, remove }: Edit): string {
  switch (kind) {
    case "portal":
      return `${remove ? "Removed" : "Made"} the portal ${target}`;
    case "pause":
      return `${remove ? "Resumed" : "Paused"} ${target}`;
    case "member":
      return `Switched ${value} ${remove ? "off" : "on"} for ${target}`;
    case "entry":
      return `Moved ${value} ${remove ? "out of" : "into"} ${target}`;
    default:
      return remove ? `Removed ${value} from ${target}` : `Added ${value} to ${target}`;
  }
}

function Changes() {
  const { data, error } = useLoad<Edits>("api/v1/edits", { admin: true, every: 3000 });
  const [shown, more] = useMore(data?.edits.toReversed() ?? [], 25);
  if (!data) return error ? <Problem text={error} /> : <Empty>Loading…</Empty>;
  if (data.edits.length === 0) return <div class="card"><Empty>{data.damaged.length > 0 ? "No change is in force." : "Nothing is changed."} The server runs just what the Corefile says.</Empty></div>;
  return (
    <>
      <Card title="Newest first">
        <ul class="items">
          {shown.map((edit) => (
            <li key={edit.id}>
              <div>
                {describe(edit)}
                <p class="hint">{edit.made ? <Ago time={edit.made} /> : "Made at an unknown time"}{edit.until && ` · undoes itself at ${clockTime(edit.until)}`}</p>
                {edit.set_aside && <p class="problem">Not in force. {sentence(edit.set_aside)}</p>}
              </div>
              <button type="button" class="small" aria-label={`Undo: ${describe(edit)}`} onClick={() => undoEdit(`Undone: ${describe(edit)}.`, edit)}>Undo</button>
            </li>
          ))}
        </ul>
        {more}
      </Card>
      <Card title="As Corefile text">
        <p class="hint">The server keeps these changes by itself. To have one in the Corefile, do as the text says, reload, and undo it here, unless the text says that it must stay.</p>
        <Copyable label="Corefile text" text={data.corefile} />
      </Card>
    </>
  );
}
