package shaping

import "net/netip"

// Op adds one entry to a target, or removes one.
type Op struct {
	Prefix netip.Prefix
	Remove bool
}

// Growth returns what the op does to the number of entries.
func (op Op) Growth() int {
	if op.Remove {
		return -1
	}
	return 1
}

// Takes says which kind of entry a target can hold in each family.
type Takes struct{ IPv4, IPv6 Ability }

// For returns the ability in addr's family.
func (t Takes) For(addr netip.Addr) Ability {
	if addr.Is4() {
		return t.IPv4
	}
	return t.IPv6
}

// Ability is the kind of entry that a target can hold.
type Ability int

// The abilities.
const (
	Nothing Ability = iota
	Hosts           // single addresses only
	Prefixes
)
