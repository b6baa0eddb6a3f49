import { useLoad } from "../api/load";
import { useServer } from "../api/server";
import type { AddressSet, Rule } from "../api/types";
import { Switch } from "../ui/choice";
import { useMore } from "../ui/more";
import { Card, Code, Empty, Problem, Title } from "../ui/parts";
import { ruleName, wayBy } from "../views/steering";
import { change, type Step } from "./change";
import { useDevices, type NamedDevice } from "./device";
import { IfEditing, IfUnlocked } from "./unlock";

type SetWithEntries = AddressSet & { entries?: string[] };

export function DevicesView() {
  return (
    <div class="narrow">
      <Title text="Devices" lead="A rule can be for a set of devices, or leave one out." />
      <IfEditing>
        <IfUnlocked why="The devices of your network are shown only with the admin token."><Sets /></IfUnlocked>
      </IfEditing>
    </div>
  );
}

/** Says what the rules do about the devices of a set. */
function effects(set: string, rules: Rule[]): string[] {
  return rules.flatMap(({ list, exits, client_sets, except_client_sets }) =>
    client_sets?.includes(set) ? [`For these devices, ${ruleName(list)} ${wayBy(exits[0] ?? "")}.`]
    : except_client_sets?.includes(set) ? [`The rule for ${ruleName(list)} leaves these devices out.`]
    : []);
}

function Sets() {
  const rules = useServer().status?.rules;
  const { devices, error } = useDevices();
  const loaded = useLoad<{ sets: SetWithEntries[] }>("api/v1/sets", { admin: true, every: 10_000 });
  if (!devices || !loaded.data || !rules) return error || loaded.error ? <Problem text={error ?? loaded.error} /> : <Empty>Loading…</Empty>;
  const { sets } = loaded.data;
  const used = sets.filter(({ name }) => effects(name, rules).length > 0);
  return (
    <>
      <Problem text={error ?? loaded.error} />
      {used.length === 0 && (
        <Card title="No rule names a set of devices">
          <p class="muted">Give a rule in the Corefile a set as its <code>clients</code>. You can then move devices in and out here.</p>
          <Code label="Corefile lines" text={"set kids 192.168.1.20\nsteer games block {\n    clients kids\n}"} />
        </Card>
      )}
      {(used.length > 0 ? used : sets).map((set) => <SetCard key={set.name} set={set} devices={devices} note={effects(set.name, rules).join(" ")} />)}
    </>
  );
}

function SetCard({ set, devices, note }: { set: SetWithEntries; devices: NamedDevice[]; note: string }) {
  const [shown, more] = useMore(devices, 20);
  const isListed = (entry: string) => devices.some(({ mac, addresses }) => entry === mac || addresses.includes(entry));
  const [others, moreOthers] = useMore((set.entries ?? []).filter((entry) => !isListed(entry)), 5);
  const step = (value: string, remove: boolean): Step => ({ kind: "entry", target: set.name, value, remove });
  const move = (device: NamedDevice, into: boolean) => {
    // A MAC address covers both families, and outlasts a lease.
    const values = into && device.mac ? [device.mac] : [device.mac, ...device.addresses].filter(Boolean);
    return change(`${device.title} is ${into ? "in" : "out of"} ${set.name}.`, ...values.map((value) => step(value, !into)));
  };
  return (
    <Card title={set.name}>
      <p class="hint">{note}</p>
      <ul class="items">
        {shown.map((device) => (
          <li key={device.mac || device.address}>
            <div>{device.title}<p class="hint">{[device.address, device.mac].filter((text) => text && text !== device.title).join(" · ")}</p></div>
            <Switch label={`${device.title} in ${set.name}`} on={device.sets.includes(set.name)} onChange={(into) => move(device, into)} />
          </li>
        ))}
      </ul>
      {more}
      {others.length > 0 && <h3>Also in it</h3>}
      <ul class="items">
        {others.map((entry) => (
          <li key={entry}>
            <div class="mono">{entry}</div>
            <button type="button" class="small" aria-label={`Remove ${entry} from ${set.name}`} onClick={() => change(`${entry} is out of ${set.name}.`, step(entry, true))}>Remove</button>
          </li>
        ))}
      </ul>
      {moreOthers}
    </Card>
  );
}
