// Package conntrack asks the kernel which addresses have a live connection, and
// marks or deletes connections.
package conntrack

import "net/netip"

// InUse returns those of the candidates that are the destination of a live
// connection, before or after NAT. Where it cannot tell, it returns none.
func InUse(candidates map[netip.Addr]bool) map[netip.Addr]bool {
	inUse := map[netip.Addr]bool{}
	eachDestination(func(addr netip.Addr) (more bool) {
		if candidates[addr] {
			inUse[addr] = true
		}
		return len(inUse) < len(candidates)
	})
	return inUse
}
