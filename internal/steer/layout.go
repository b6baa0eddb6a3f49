package steer

import (
	"net/netip"

	"github.com/portalset/portalset/internal/policy"
)

// Layout is what others need in order to follow a steered packet through the kernel.
type Layout struct {
	Table    string // ours, of the family inet
	Priority int32  // at which it marks a packet that comes in
	Mask     uint32 // our bits of a mark
	Lanes    []Lane

	Endpoints []netip.Addr
	// UnknownEndpoints has the exits that are another program's tunnel to a server which is not known.
	UnknownEndpoints []string
}

// Lane is one rule with one of its exits, other than "direct" and "block".
type Lane struct {
	Rule    *policy.Rule
	Exit    string
	Mark    uint32
	Devices [len(families)]string // for IPv4 and IPv6; empty if the exit has no route of that family
}

// Layout is zero unless the kernel has the rules. It waits for the controller, so it is not
// for a query's path.
func (s *Steering) Layout() Layout {
	if v, _ := s.viewInForce(); v != nil {
		return v.layout()
	}
	return Layout{}
}
