package replace

import (
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// Reason names the rule that routes an address, or that keeps it out.
type Reason string

// The reasons that [Table.Explain] gives.
const (
	ReasonZone       Reason = "zone"             // a zone, or what its keys left of it
	ReasonValue      Reason = "configured value" // a value written under a key
	ReasonEscalation Reason = "escalation"       // a known address inside a key
	ReasonHost       Reason = "host"             // a known address outside all zones and keys
	ReasonAggregate  Reason = "aggregate"        // neighbours, joined
	ReasonCollapse   Reason = "collapse"         // a bucket that was claimed whole
	ReasonReplaced   Reason = "replaced"         // not routed: inside a key, and in no value
	ReasonNotSeen    Reason = "not seen"         // not routed: unknown, and outside all zones and keys
)

// Explain returns the routed entry that holds addr and the rule behind it. If
// addr is not routed, the entry is invalid and the reason says why.
func (t *Table) Explain(addr netip.Addr) (netip.Prefix, Reason) {
	addr = normalise(addr)
	entry, routed := t.routed.Lookup(addr)
	inKey := t.keySpace.Contains(addr)
	switch {
	case !routed && inKey:
		return entry, ReasonReplaced
	case !routed:
		return entry, ReasonNotSeen
	case covers(t.zones, entry):
		return entry, ReasonZone
	case covers(t.values, entry):
		return entry, ReasonValue
	case entry.IsSingleIP() && inKey:
		return entry, ReasonEscalation
	case entry.IsSingleIP():
		return entry, ReasonHost
	case t.aggregator.isLossless(entry):
		return entry, ReasonAggregate
	default:
		return entry, ReasonCollapse
	}
}

func covers(s setbuilder.Set, p netip.Prefix) bool {
	entry, found := s.Lookup(p.Addr())
	return found && cidr.Covers(entry, p)
}
