package rtnl

import (
	"context"
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// rpFilterSetting is IPV4_DEVCONF_RP_FILTER. The settings are numbered from 1.
const rpFilterSetting = 8

// Link is a device with its present state.
type Link struct {
	Device
	Kind        string // its driver, such as "wireguard"; empty for hardware
	Up, Carrier bool
	MTU         uint32
	RPFilter    uint32 // its own setting, without that of "all"
}

func linkHeader(index uint32) []byte {
	header := make([]byte, unix.SizeofIfInfomsg)
	binary.NativeEndian.PutUint32(header[4:], index)
	return header
}

// ReadLink looks a device up by its name or, if that is empty, by its index. The
// error for a missing one is ENODEV.
func ReadLink(ctx context.Context, socket *nlsock.Socket, d Device) (link Link, err error) {
	const disableIPv6 = 4 * 26 // the offset of DEVCONF_DISABLE_IPV6
	var request nlsock.Batch
	if d.Name == "" {
		request.Begin(unix.RTM_GETLINK, 0, linkHeader(d.Index)...)
	} else {
		request.Begin(unix.RTM_GETLINK, 0, linkHeader(0)...)
		request.Text(unix.IFLA_IFNAME, d.Name)
	}
	err = socket.Send(ctx, &request, func(body []byte) {
		index, flags, _ := LinkHeader(body)
		find := func(path ...uint16) []byte { return nlsock.Find(nlsock.After(body, unix.SizeofIfInfomsg), path...) }
		ipv4, ipv6 := find(unix.IFLA_AF_SPEC, unix.AF_INET, unix.IFLA_INET_CONF), find(unix.IFLA_AF_SPEC, unix.AF_INET6, unix.IFLA_INET6_CONF)
		link = Link{
			Device: Device{unix.ByteSliceToString(find(unix.IFLA_IFNAME)), index, ipv6 != nil && nlsock.Uint32(nlsock.After(ipv6, disableIPv6)) == 0},
			Kind:   unix.ByteSliceToString(find(unix.IFLA_LINKINFO, unix.IFLA_INFO_KIND)),
			Up:     flags&unix.IFF_UP != 0, Carrier: flags&unix.IFF_LOWER_UP != 0,
			MTU: nlsock.Uint32(find(unix.IFLA_MTU)), RPFilter: nlsock.Uint32(nlsock.After(ipv4, 4*(rpFilterSetting-1))),
		}
	})
	return link, err
}

// SetRPFilter changes a device's rp_filter. Unlike a write to /proc/sys, this works
// in a service whose sandbox protects that folder.
func SetRPFilter(ctx context.Context, socket *nlsock.Socket, index, value uint32) error {
	var request nlsock.Batch
	request.Begin(unix.RTM_SETLINK, 0, linkHeader(index)...)
	families := request.Nest(unix.IFLA_AF_SPEC)
	ipv4 := request.Nest(unix.AF_INET)
	settings := request.Nest(unix.IFLA_INET_CONF)
	request.Uint32(rpFilterSetting, value)
	request.Close(settings)
	request.Close(ipv4)
	request.Close(families)
	return socket.Send(ctx, &request, nil)
}

// RPFilterOfAll returns the setting net.ipv4.conf.all.rp_filter.
func RPFilterOfAll(ctx context.Context, socket *nlsock.Socket) (value uint32, err error) {
	const attrIndex, attrRPFilter, all = 1, 3, 1<<32 - 1 // NETCONFA_IFINDEX, NETCONFA_RP_FILTER and NETCONFA_IFINDEX_ALL
	var request nlsock.Batch
	request.Begin(unix.RTM_GETNETCONF, 0, unix.AF_INET, 0, 0, 0)
	request.Uint32(attrIndex, all)
	err = socket.Send(ctx, &request, func(body []byte) { value = nlsock.Uint32(nlsock.Find(nlsock.After(body, 4), attrRPFilter)) })
	return value, err
}

// Address is an address of this machine.
type Address struct {
	Own     netip.Addr
	Network netip.Prefix // on a point-to-point link, that of the peer
	Index   uint32       // of its device
}

// Addresses returns the addresses of all devices.
func Addresses(ctx context.Context, socket *nlsock.Socket) (all []Address, err error) {
	var request nlsock.Batch
	request.Begin(unix.RTM_GETADDR, unix.NLM_F_DUMP, make([]byte, unix.SizeofIfAddrmsg)...)
	err = socket.Send(ctx, &request, func(body []byte) {
		attributes := nlsock.After(body, unix.SizeofIfAddrmsg)
		own, peer := nlsock.Addr(nlsock.Find(attributes, unix.IFA_LOCAL)), nlsock.Addr(nlsock.Find(attributes, unix.IFA_ADDRESS))
		if !own.IsValid() {
			own = peer
		}
		if peer.IsValid() {
			all = append(all, Address{own, netip.PrefixFrom(peer, int(body[1])).Masked(), nlsock.Uint32(body[4:])})
		}
	})
	return all, err
}

// DeviceTowards returns the index of the device by which the kernel would send to addr.
func DeviceTowards(ctx context.Context, socket *nlsock.Socket, addr netip.Addr) (index uint32, err error) {
	err = routeTowards(ctx, socket, addr, func(attributes []byte) { index = nlsock.Uint32(nlsock.Find(attributes, unix.RTA_OIF)) })
	return index, err
}

// GatewayTowards returns the router by which the kernel would send to addr, or the zero Addr.
func GatewayTowards(ctx context.Context, addr netip.Addr) (gateway netip.Addr) {
	if socket, err := nlsock.Open(unix.NETLINK_ROUTE, 0); err == nil {
		defer socket.Close()
		_ = routeTowards(ctx, socket, addr, func(attributes []byte) { gateway = nlsock.Addr(nlsock.Find(attributes, unix.RTA_GATEWAY)) })
	}
	return gateway
}

func routeTowards(ctx context.Context, socket *nlsock.Socket, addr netip.Addr, read func(attributes []byte)) error {
	var request nlsock.Batch
	begin(&request, unix.RTM_GETROUTE, 0, unix.RtMsg{Family: familyOf(addr.Is6()), Dst_len: byte(addr.BitLen())})
	request.Addr(unix.RTA_DST, addr)
	return socket.Send(ctx, &request, func(body []byte) { read(nlsock.After(body, unix.SizeofRtMsg)) })
}

func familyOf(ipv6 bool) byte {
	if ipv6 {
		return unix.AF_INET6
	}
	return unix.AF_INET
}
