package conntrack

import "net/netip"

// Flow is one connection, as the side that began it sees it.
type Flow struct {
	ID          uint32 // tells it from the others that exist at the same time
	Mark        uint32
	TCP, UDP    bool
	Source      netip.Addr
	SourcePort  uint16
	Destination netip.AddrPort
	Translated  netip.Addr // the destination's address after NAT
	Replied     bool
	Live        bool // it has had a reply, and has not been closed
}
