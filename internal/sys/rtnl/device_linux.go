package rtnl

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Device is a network interface.
type Device struct {
	Name    string
	Index   uint32
	HasIPv6 bool
}

// LinkHeader reads the struct ifinfomsg with which a message about a device
// begins. A message about an address has its device's index in the same place.
func LinkHeader(body []byte) (index, flags, changedFlags uint32) {
	return nlsock.Uint32(nlsock.After(body, 4)), nlsock.Uint32(nlsock.After(body, 8)), nlsock.Uint32(nlsock.After(body, 12))
}

// FindDevice looks a device up by name. One that is missing or down is an error.
func FindDevice(ctx context.Context, socket *nlsock.Socket, name string) (Device, error) {
	link, err := ReadLink(ctx, socket, Device{Name: name})
	link.Name = name
	switch {
	case errors.Is(err, unix.ENODEV), len(name) >= unix.IFNAMSIZ && err != nil:
		err = fmt.Errorf("there is no device %q", name)
	case err != nil:
		err = fmt.Errorf("the device %q: %w", name, err)
	case !link.Up:
		err = fmt.Errorf("the device %q is down", name)
	}
	return link.Device, err
}
