//go:build !linux

package steer

import (
	"context"
	"net/netip"
)

func (*view) countConnections(context.Context, netip.Addr, func(_, _ netip.Addr) bool) (ConnectionCount, error) {
	return ConnectionCount{}, errNeedsLinux
}

func (*view) layout() Layout { return Layout{} }
