import type { ComponentChildren } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { reload } from "./api/load";
import { ServerContext, useServerWatch } from "./api/server";
import { locked } from "./api/session";
import type { Status } from "./api/types";
import { BuilderView } from "./builder/view";
import { useCell } from "./cell";
import { AddView } from "./edit/add";
import { ChangesView } from "./edit/changes";
import { ConfirmDialog } from "./edit/confirm";
import { DevicesView } from "./edit/devices";
import { ListView } from "./edit/list";
import { Receipt } from "./edit/receipt";
import { UnlockDialog } from "./edit/unlock";
import { MapView } from "./map/view";
import { Nav, Pulse } from "./nav";
import { route, type Route } from "./route";
import { Gate } from "./views/gate";
import { HealthView } from "./views/health";
import { HomeView } from "./views/home";
import { LiveView } from "./views/live";
import { PortalView } from "./views/portal";
import { PortalsView } from "./views/portals";
import { useTraffic } from "./views/traffic";
import { WhyView } from "./views/why";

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
  const server = useServerWatch();
  const main = useRef<HTMLElement>(null);
  const place = ["portal", "list"].includes(current.view) ? `${current.view} ${current.params.get("name")}` : current.view;
  useTraffic(server.status);

  // The server may have come back with another configuration.
  useEffect(() => (server.lost ? reload : undefined), [server.lost]);
  // A new view starts at its top, for the keyboard too.
  useLayoutEffect(() => () => {
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  return (
    <ServerContext.Provider value={server}>
      <Header>
        <Nav current={current} />
        <Pulse />
      </Header>
      <main ref={main} tabIndex={-1} class={server.lost ? "offline" : ""}>
        <View key={place} route={current} status={server.status} />
        <Receipt />
      </main>
      <UnlockDialog />
      <ConfirmDialog />
    </ServerContext.Provider>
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
      return <WhyView q={params.get("q") ?? ""} client={params.get("client") ?? ""} />;
    case "map":
      return <MapView params={params} />;
    case "health":
      return <HealthView />;
    case "add":
      return <AddView params={params} />;
    case "list":
      return <ListView name={params.get("name") ?? ""} />;
    case "devices":
      return <DevicesView />;
    case "changes":
      return <ChangesView />;
    case "portals":
      return <PortalsView search={params.get("q") ?? ""} status={status} />;
    default:
      return <HomeView />;
  }
}
