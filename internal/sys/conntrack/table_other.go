//go:build !linux

package conntrack

import (
	"context"
	"errors"
	"net/netip"
)

func eachDestination(func(netip.Addr) (more bool)) {}

// Each fails.
func Each(context.Context, func(Flow)) error { return errors.New("reading connections needs Linux") }
