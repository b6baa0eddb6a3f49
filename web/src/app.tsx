import type { ComponentChildren } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { reload, useLoad } from "./api/load";
import { locked } from "./api/session";
import type { Status } from "./api/types";
import { BuilderView } from "./builder/view";
import { useCell } from "./cell";
import { MapView } from "./map/view";
import { href, route, type Route } from "./route";
import { plural } from "./text";
import { Dot } from "./ui/parts";
import { Gate } from "./views/gate";
import { countFaults, HealthView } from "./views/health";
import { LiveView } from "./views/live";
import { PortalView } from "./views/portal";
import { PortalsView } from "./views/portals";
import { WhyView } from "./views/why";

const tabs = { portals: "Portals", build: "Build", live: "Live", why: "Why?", map: "Map", health: "Health" };

export function App() {
  if (!useCell(locked)) return <Unlocked />;
  return (
    <>
      <Header />
      <main><Gate /></main>
    </>
  );
}

function Header({ children }: { children?: ComponentChildren }) {
  return (
    <header>
      <div class="bar">
        <span class="brand"><img src="page/icon.svg" alt="" width={22} height={22} />portalset</span>
        {children}
      </div>
    </header>
  );
}

function Unlocked() {
  const current = useCell(route);
  const { data: status, lost = false } = useLoad<Status>("api/v1/status", { every: 3000, patience: 10_000 });
  const main = useRef<HTMLElement>(null);
  const place = current.view === "portal" ? `portal ${current.params.get("name")}` : current.view;
  const tab = current.view === "portal" ? "portals" : current.view;
  const faults = status ? countFaults(status) : 0;

  // The server may have come back with another configuration.
  useEffect(() => (lost ? reload : undefined), [lost]);
  // A new view starts at its top, for the keyboard too.
  useLayoutEffect(() => () => {
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  // The builder and the map show one choice.
  const carried = (view: string) => ([view, current.view].every((v) => v === "build" || v === "map") ? current.params : {});
  return (
    <>
      <Header>
        <nav aria-label="Views">
          {Object.entries(tabs).map(([view, label]) => (
            <a href={href(view, carried(view))} aria-current={view === tab ? "page" : undefined}>{label}</a>
          ))}
        </nav>
        <span class="pulse" role="status">
          {lost ? <Dot tone="bad">Connection lost. Reconnecting…</Dot>
            : faults > 0 ? <a href={href("health")}><Dot tone="bad">{plural(faults, "fault")}</Dot></a>
            : status && <Dot tone="good">Healthy</Dot>}
        </span>
      </Header>
      <main ref={main} tabIndex={-1} class={lost ? "offline" : ""}>
        <View key={place} route={current} status={status} />
      </main>
    </>
  );
}

function View({ route: { view, params }, status }: { route: Route; status?: Status }) {
  switch (view) {
    case "portal":
      return <PortalView name={params.get("name") ?? ""} />;
    case "build":
      return <BuilderView params={params} />;
    case "live":
      return <LiveView status={status} />;
    case "why":
      return <WhyView q={params.get("q") ?? ""} client={params.get("client") ?? ""} status={status} />;
    case "map":
      return <MapView params={params} />;
    case "health":
      return <HealthView status={status} />;
    default:
      return <PortalsView search={params.get("q") ?? ""} status={status} />;
  }
}
