//go:build !linux

package conntrack

import "net/netip"

func eachDestination(func(netip.Addr) (more bool)) {}
