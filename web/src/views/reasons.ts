const meanings = new Map([
  ["zone", "It lies in a zone."],
  ["configured value", "It lies in a value written under a `replace` key."],
  ["escalation", "It is a known address inside a `replace` key."],
  ["host", "It is a known address outside all zones."],
  ["aggregate", "It was joined with its neighbours."],
  ["collapse", "So many of its neighbours are known that their whole block is taken."],
  ["grow", "It lies in the announced prefix of a learned address."],
  ["replaced", "A `replace` key cuts it out of the zone, and it is not a known address."],
  ["never", "The option `never` withholds it."],
  ["non-public", "It is not a public address."],
  ["member", "A member of the list has it."],
  ["fit", "A line was widened over it, to meet the `limit`."],
  ["subtract", "The list's `subtract` takes it out."],
  ["avoid", "The list's `avoid` takes it out."],
  ["tight", "The list is `tight`, and it is not a known address."],
  ["impossible limit", "The list cannot meet its `limit`, so it cannot be pulled."],
  ["set", "A set holds it."],
  ["except", "The portal has an `except` for this name."],
  ["no portal", "No portal has this domain."],
  ["not seen", "No zone holds it, and no portal has seen it in a DNS answer."],
]);

/** Says in a sentence what a reason of /api/v1/explain means. */
export const meaning = (reason: string): string => meanings.get(reason) ?? reason;
