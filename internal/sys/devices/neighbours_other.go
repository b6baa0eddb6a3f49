//go:build !linux

package devices

import (
	"context"
	"errors"
	"net"
	"net/netip"
)

func eachNeighbour(context.Context, func(netip.Addr, net.HardwareAddr)) error {
	return errors.New("listing the devices needs Linux")
}
