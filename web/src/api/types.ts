// The answers of docs/reference/http.md, as far as the page reads them.

export interface PerFamily {
  ipv4: number;
  ipv6: number;
}

export interface Portal {
  name: string;
  group: string;
  domains: number;
  addresses: PerFamily;
  learned: PerFamily;
  prefixes: PerFamily;
  paused: boolean;
  paused_until: string | null;
  made_by_edit: boolean;
}

export interface PortalDetail extends Portal {
  /** The first thousand. */
  domain_names: string[];
  zones: string[];
  replace: Record<string, string[]>;
}

export interface DomainMatch {
  portal: string;
  domain: string;
}

export interface Seen {
  address: string;
  learned: boolean;
  names: string[];
  last_seen: string;
}

export interface AddressSet {
  name: string;
  prefixes: PerFamily;
}

export interface List {
  name: string;
  portals: string[];
  sets: string[];
  members: string[];
  prefixes: PerFamily;
  error: string;
  pending: boolean;
}

export interface Format {
  name: string;
  data: string[];
  binary: boolean;
}

export interface Recipe {
  name: string;
  markdown: string;
}

export interface Preview {
  written: number;
  covered: { ipv4: string; ipv6: string };
  bytes: number;
  head: string;
  admin: boolean;
  warning: string;
  needs_token: boolean;
  token?: string;
}

export interface Part {
  up: boolean;
  error: string;
  /** It is not up only because it is still starting. */
  pending?: boolean;
}

export interface Status {
  started: string;
  last_query: string | null;
  listeners: string[];
  admin?: boolean;
  portals: number;
  addresses: number;
  learned: number;
  store: Part & { enabled: boolean };
  cluster: Part & { enabled: boolean; lag_seconds: number };
  sources: (Part & { name: string })[] | null;
  sinks: (Part & { name: string; kind: string; list: string; note: string; entries: number })[] | null;
  steering: Part & { enabled: boolean };
  exits: (Part & { name: string })[];
  rules: Rule[];
  editing?: { on: boolean; reason: string; set_aside: number; damaged: { detail: string; cure: string }[] };
  fast?: { on: boolean; reason: string };
  mappings?: PerFamily & { enabled: boolean; fallbacks: number; error: string };
}

export interface Rule {
  list: string;
  exits: string[];
  exit: string;
  some_clients: boolean;
  bytes?: number | null;
  members?: string[];
  client_sets?: string[];
  except_client_sets?: string[];
}

export interface Finding {
  name: string;
  address: string;
  routed: boolean;
  prefix: string;
  reason: string;
  key: string;
  auto_replace: boolean;
  learned: boolean;
  names: string[];
  last_seen: string | null;
}

export interface Way {
  outcome: "routed" | "blocked" | "not routed" | "unknown";
  steered: { list: string; exit: string } | null;
  sinks: string[];
  cause: string;
}

export interface Explanation extends Way {
  ways: (Way & { address: string })[];
  routed: boolean;
  reason: string;
  portals: Finding[];
  sets: string[];
  lists: string[];
  mapped?: { pool: string; real: string; portal: string } | null;
  subject: { kind: "name" | "address" | "prefix" | "range"; text: string; site?: string };
  path: { name: string; address: string; portal: string; set: string; list: string; rule: number; exit: string; sink: string };
  owners: { portal: string; by: "domain" | "target" | "alias"; domain: string; name: string }[];
  excepted_by?: string;
  notes: string[];
  connections?: { checked: boolean; reason: string; by_exit: Record<string, number>; unanswered: Record<string, number> };
  verdicts: { list: string; address: string; routed: boolean; prefix: string; reason: string; by: string[] }[];
}

export interface Cover {
  prefix: string;
  first: string;
  last: string;
  size: string;
  exact: string[];
  too_wide: boolean;
  collateral: string[];
}

export interface Overlap {
  zone: string;
  portals: string[];
  nested: string[];
  replaced: string[];
}

export interface Arrival {
  portal: string;
  address: string;
  name: string;
  time: string;
}

export interface Batch {
  count: number;
  addresses: Arrival[];
}
