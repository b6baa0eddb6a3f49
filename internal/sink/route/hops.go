//go:build linux

package route

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// hop is a next hop: a gateway, a device, or both.
type hop struct {
	gateway netip.Addr
	device  device // if zero, the kernel chooses
	// extraWeight is its weight less one, among several.
	extraWeight byte
}

type hops []hop

// ways is the next hops of each family.
type ways struct {
	ipv4, ipv6 hops
	note       string
}

type device struct {
	name    string
	index   uint32
	hasIPv6 bool
}

// findWays is the one place where options become next hops.
func findWays(ctx context.Context, socket *nlsock.Socket, gateways []corefile.Neighbour, devName string) (w ways, err error) {
	if len(gateways) == 0 {
		dev, err := findDevice(ctx, socket, devName)
		if w.ipv4 = (hops{{device: dev}}); dev.hasIPv6 {
			w.ipv6 = w.ipv4
		} else {
			w.note = fmt.Sprintf("IPv6 is off on the device %q", dev.name)
		}
		return w, err
	}
	for _, gateway := range gateways {
		via := gateway.Addr
		h := hop{gateway: via.WithZone("")}
		if name := cmp.Or(gateway.Device, devName); name != "" {
			if h.device, err = findDevice(ctx, socket, name); err != nil {
				return w, err
			}
		} else if via.Is6() && via.IsLinkLocalUnicast() {
			return w, fmt.Errorf("the gateway %v is link-local, so it needs dev", via)
		}
		family := &w.ipv6
		if via.Is4() {
			family = &w.ipv4
		}
		if !slices.Contains(*family, h) {
			*family = append(*family, h)
		}
	}
	return w, nil
}

func findDevice(ctx context.Context, socket *nlsock.Socket, name string) (device, error) {
	const disableIPv6 = 4 * 26 // the offset of DEVCONF_DISABLE_IPV6
	dev, isUp := device{name: name}, false
	request := nlsock.AppendString(make([]byte, unix.SizeofIfInfomsg), unix.IFLA_IFNAME, name)
	err := socket.Ask(ctx, unix.RTM_GETLINK, 0, request, func(body []byte) {
		dev.index, isUp = nlsock.Uint32(nlsock.After(body, 4)), nlsock.Uint32(nlsock.After(body, 8))&unix.IFF_UP != 0
		settings := nlsock.Find(nlsock.After(body, unix.SizeofIfInfomsg), unix.IFLA_AF_SPEC, unix.AF_INET6, unix.IFLA_INET6_CONF)
		dev.hasIPv6 = settings != nil && nlsock.Uint32(nlsock.After(settings, disableIPv6)) == 0
	})
	switch {
	case errors.Is(err, unix.ENODEV), len(name) >= unix.IFNAMSIZ && err != nil:
		err = fmt.Errorf("there is no device %q", name)
	case err != nil:
		err = fmt.Errorf("the device %q: %w", name, err)
	case !isUp:
		err = fmt.Errorf("the device %q is down", name)
	}
	return dev, err
}

func (w ways) to(p netip.Prefix) hops {
	if p.Addr().Is4() {
		return w.ipv4
	}
	return w.ipv6
}

func (w ways) equal(other ways) bool {
	return slices.Equal(w.ipv4, other.ipv4) && slices.Equal(w.ipv6, other.ipv6)
}

// mayUse reports whether a route may lead through the device of this index.
func (w ways) mayUse(index uint32) bool {
	return slices.ContainsFunc(slices.Concat(w.ipv4, w.ipv6), func(h hop) bool { return h.mayUse(index) })
}

func (h hop) mayUse(index uint32) bool { return h.device.index == 0 || h.device.index == index }

func (hs hops) ability() sink.Ability {
	if len(hs) == 0 {
		return sink.Nothing
	}
	return sink.Prefixes
}

func (hs hops) areThoseOf(r route) bool {
	theirs := r.hops()
	return len(theirs) == len(hs) && !slices.ContainsFunc(hs, func(want hop) bool {
		return !slices.ContainsFunc(theirs, func(got hop) bool {
			return got.gateway == want.gateway && want.mayUse(got.device.index) && (len(hs) == 1 || got.extraWeight == want.extraWeight)
		})
	})
}

func (hs hops) String() string {
	var words []string
	for _, h := range hs {
		if h.gateway.IsValid() {
			words = append(words, "via", h.gateway.String())
		}
		if h.device.name != "" {
			words = append(words, "dev", h.device.name)
		}
	}
	return strings.Join(words, " ")
}
