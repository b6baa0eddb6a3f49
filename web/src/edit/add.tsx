import { Card, Title } from "../ui/parts";
import { Paste } from "./paste";
import { Recorder } from "./record";
import { IfEditing, IfUnlocked } from "./unlock";

export function AddView({ params }: { params: URLSearchParams }) {
  const isRecording = params.has("recording") || params.has("portal");
  return (
    <div class="narrow">
      <Title text="Add a site" lead={isRecording ? "Find the domains that a site needs." : "Paste its link. If it then works only in part, record it."} />
      <IfEditing>
        {!isRecording && <Paste site={params.get("site") ?? ""} />}
        <Card title="Record a site">
          <IfUnlocked why="A recording shows the names that a device looks up, so it needs the admin token.">
            <Recorder id={params.get("recording") ?? ""} portal={params.get("portal") ?? ""} />
          </IfUnlocked>
        </Card>
      </IfEditing>
    </div>
  );
}
