package steer

import (
	"net/netip"

	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Coverage is the rules at one moment, with the addresses of their lists.
type Coverage struct {
	Policy *policy.Policy
	Lists  map[string]setbuilder.Set // by [policy.Rule.SetsName]
	// Unclaimed are the addresses that became fallbacks of a mapped rule only later, if at all.
	Unclaimed map[netip.Addr]bool
}
