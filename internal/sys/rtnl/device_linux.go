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
	const disableIPv6 = 4 * 26 // the offset of DEVCONF_DISABLE_IPV6
	var request nlsock.Batch
	request.Begin(unix.RTM_GETLINK, 0, make([]byte, unix.SizeofIfInfomsg)...)
	request.Text(unix.IFLA_IFNAME, name)
	dev, flags := Device{Name: name}, uint32(0)
	err := socket.Send(ctx, &request, func(body []byte) {
		dev.Index, flags, _ = LinkHeader(body)
		settings := nlsock.Find(nlsock.After(body, unix.SizeofIfInfomsg), unix.IFLA_AF_SPEC, unix.AF_INET6, unix.IFLA_INET6_CONF)
		dev.HasIPv6 = settings != nil && nlsock.Uint32(nlsock.After(settings, disableIPv6)) == 0
	})
	switch {
	case errors.Is(err, unix.ENODEV), len(name) >= unix.IFNAMSIZ && err != nil:
		err = fmt.Errorf("there is no device %q", name)
	case err != nil:
		err = fmt.Errorf("the device %q: %w", name, err)
	case flags&unix.IFF_UP == 0:
		err = fmt.Errorf("the device %q is down", name)
	}
	return dev, err
}
