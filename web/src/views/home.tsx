import { useLoad } from "../api/load";
import { useServer } from "../api/server";
import type { List, Portal, Rule, Status } from "../api/types";
import { useOwnLists } from "../edit/list";
import { PauseButton, Paused } from "../edit/pause";
import { useCanEdit } from "../edit/unlock";
import { href } from "../route";
import { count, plural, sentence, total } from "../text";
import { useMore } from "../ui/more";
import { Card, Dot, Empty, PortalLink, Title } from "../ui/parts";
import { doctorFaults, Faults } from "./faults";
import { FirstSteps } from "./firststeps";
import { isAwaited, NoStatus, Parts, sinkRows } from "./health";
import { exitOrder, RuleState, ruleTitle } from "./steering";
import { Traffic } from "./traffic";

type Portals = Map<string, Portal> | undefined;

export function HomeView() {
  const server = useServer();
  const { status, editing, lists } = server;
  const loaded = useLoad<{ portals: Portal[] }>("api/v1/portals", { every: 5000 }).data;
  const portals = loaded && new Map(loaded.portals.map((portal) => [portal.name, portal]));
  const steers = Boolean(status?.rules.length);
  // A rule's own sets are no news, unless they fail.
  const sinks = status ? sinkRows(status).filter(({ kind, up }) => kind !== "steer" || !up) : [];
  // Rules and exits show their own faults here.
  const faults = doctorFaults(server).filter(({ check }) => check !== "exits" && (check !== "rules" || status?.steering.up));
  return (
    <>
      <Title text="Home" lead={status && summary(status)} />
      <NoStatus />
      <FirstSteps status={status} />
      {status?.steering.enabled && !status.steering.up && <p class="notice bad"><strong>The rules are not in force.</strong> {sentence(status.steering.error)}</p>}
      {status && <Faults title="Something is wrong." faults={faults} />}
      {Boolean(status?.editing?.set_aside) && <p class="notice warn">The Corefile now contradicts some changes, so they are not in force. <a href={href("changes")}>See which</a>.</p>}
      {status && (
        <div class="tiles">
          {status.rules.map((rule, i) => <RuleCard key={`${i} ${rule.list}`} rule={rule} place={i + 1} status={status} portals={portals} />)}
          {!steers && lists.data?.lists.map((list) => <ListCard key={list.name} list={list} portals={portals} />)}
          {(!steers || sinks.length > 0) && <Parts title="Sinks" rows={sinks} none="No sink is configured, so routers pull their lists." />}
        </div>
      )}
      {status && !steers && lists.error && <p class="notice bad">The lists could not be read. {lists.error}</p>}
      {status && steers && <p class="hint">A connection follows the first rule that has it. What no rule has goes the usual way.</p>}
      {editing?.on === false && <p class="hint">Editing is off. <a href={href("changes")}>See how to turn it on</a>.</p>}
    </>
  );
}

function summary({ rules, portals, learned, mappings }: Status): string {
  return [
    rules.length > 0 && plural(rules.length, "rule"),
    plural(portals, "portal"),
    plural(learned, "learned address", "learned addresses"),
    mappings?.enabled && `${count(total(mappings))} mapped`,
  ].flatMap((figure) => (figure ? [figure.replaceAll(" ", "\u00a0")] : [])).join(" · ");
}

function RuleCard({ rule, place, status, portals }: { rule: Rule; place: number; status: Status; portals: Portals }) {
  const exits = status.exits.filter(({ name }) => rule.exits.includes(name));
  return (
    <section class="card">
      <div class="card-head">
        <h2><span class="place">{place}</span> {ruleTitle(rule.list)}</h2>
        <span class="state"><RuleState rule={rule} status={status} /></span>
      </div>
      <Clients rule={rule} />
      {exits.length > 0 && (
        <div class="hint">
          <p class="words">{exits.map(({ name, up }) => <Dot tone={up ? "good" : "bad"}>{name} is {up ? "up" : "down"}</Dot>)}</p>
          {exits.map(({ error }) => error && <p class="problem">{sentence(error)}</p>)}
          <p>{exitOrder(rule)}</p>
        </div>
      )}
      {status.steering.up && rule.exits[0] !== "block" && <Traffic rule={rule} />}
      {rule.list !== "*" && <Services list={rule.list} names={rule.members ?? []} portals={portals} />}
    </section>
  );
}

function Clients({ rule: { some_clients, client_sets, except_client_sets } }: { rule: Rule }) {
  const canEdit = useCanEdit();
  if (!some_clients) return null;
  const sets = [client_sets?.length && `those in ${client_sets.join(", ")}`, except_client_sets?.length && `not those in ${except_client_sets.join(", ")}`].filter(Boolean);
  return <p class="hint">For some devices{sets.length > 0 && `: ${sets.join(", but ")}`}. {canEdit && sets.length > 0 && <a href={href("devices")}>Choose devices</a>}</p>;
}

function ListCard({ list, portals }: { list: List; portals: Portals }) {
  const awaited = isAwaited(list, useServer().status);
  return (
    <Card title={list.name} aside={awaited ? <Dot tone="off">Not yet</Dot> : list.error ? <Dot tone="bad">Fault</Dot> : <span class="muted">{plural(total(list.prefixes), "prefix", "prefixes")}</span>}>
      {list.error && <p class={awaited ? "hint" : "problem"}>{sentence(list.error)}</p>}
      <Services list={list.name} names={list.members ?? list.portals} portals={portals} />
    </Card>
  );
}

function Services({ list, names, portals }: { list: string; names: string[]; portals: Portals }) {
  const isOwn = useOwnLists()?.some(({ name }) => name === list);
  const canEdit = useCanEdit();
  const [shown, more] = useMore(names, 5);
  return (
    <>
      {names.length === 0 && <Empty>It has no service.</Empty>}
      <ul class="items">
        {shown.map((name) => {
          const portal = portals?.get(name);
          return (
            <li key={name}>
              <div>{portal ? <PortalLink name={name} /> : name}<p class="hint"><Paused portal={portal} /></p></div>
              {portal && <PauseButton portal={portal} small />}
            </li>
          );
        })}
      </ul>
      {more}
      {canEdit && isOwn && <a class="button foot" href={href("list", { name: list })} aria-label={`Choose services of ${list}`}>Choose services</a>}
    </>
  );
}
