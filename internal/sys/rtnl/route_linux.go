package rtnl

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Route identifies a route. Protocol is a number that says which program made it.
type Route struct {
	Prefix        netip.Prefix
	Table, Metric uint32
	Protocol      byte

	attributes []byte // set by EachRoute, for Hops
}

// Hop is a next hop: a gateway, a device, or both.
type Hop struct {
	Gateway netip.Addr
	Device  Device // if it is zero, the kernel chooses
	// ExtraWeight is the hop's weight minus one, in a route that has several.
	ExtraWeight byte
}

// CheckRights returns an error if this process may not change routes. Anyone may
// read them, so it sends an empty route, which the kernel can only refuse.
func CheckRights(ctx context.Context, socket *nlsock.Socket) error {
	var request nlsock.Batch
	begin(&request, unix.RTM_NEWROUTE, 0, unix.RtMsg{})
	if err := socket.Send(ctx, &request, nil); errors.Is(err, unix.EPERM) {
		return err
	}
	return nil
}

func begin(b *nlsock.Batch, kind, flags uint16, h unix.RtMsg) {
	header := [unix.SizeofRtMsg]byte{h.Family, h.Dst_len, h.Src_len, h.Tos, h.Table, h.Protocol, h.Scope, h.Type}
	binary.NativeEndian.PutUint32(header[8:], h.Flags)
	b.Begin(kind, flags, header[:]...)
}

// EachRoute visits every route of a table, whoever made it.
func EachRoute(ctx context.Context, socket *nlsock.Socket, table uint32, visit func(Route)) error {
	return eachRoute(ctx, socket, table, 0, visit)
}

// EachRouteBy visits every route of a protocol, in whichever table.
func EachRouteBy(ctx context.Context, socket *nlsock.Socket, protocol byte, visit func(Route)) error {
	return eachRoute(ctx, socket, 0, protocol, visit)
}

// eachRoute takes a table or protocol of 0 to mean any.
func eachRoute(ctx context.Context, socket *nlsock.Socket, table uint32, protocol byte, visit func(Route)) error {
	for family, unspecified := range map[byte]netip.Addr{unix.AF_INET: netip.IPv4Unspecified(), unix.AF_INET6: netip.IPv6Unspecified()} {
		request := nlsock.Batch{Harmless: unix.ENOENT} // a table does not exist until it has a route
		begin(&request, unix.RTM_GETROUTE, unix.NLM_F_DUMP, unix.RtMsg{Family: family, Protocol: protocol})
		request.Uint32(unix.RTA_TABLE, table)
		err := socket.Send(ctx, &request, func(body []byte) {
			attributes := nlsock.After(body, unix.SizeofRtMsg)
			// An old kernel sends all tables, and cached routes too.
			in := nlsock.Uint32(nlsock.Find(attributes, unix.RTA_TABLE))
			if table != 0 && in != table || protocol != 0 && body[5] != protocol || body[0] != family || nlsock.Uint32(body[8:])&unix.RTM_F_CLONED != 0 {
				return
			}
			addr := cmp.Or(nlsock.Addr(nlsock.Find(attributes, unix.RTA_DST)), unspecified)
			visit(Route{netip.PrefixFrom(addr, int(body[1])), in, nlsock.Uint32(nlsock.Find(attributes, unix.RTA_PRIORITY)), body[5], attributes})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Hops returns the route's next hops, whose devices have only an Index. It may be
// called only while EachRoute is visiting the route.
func (r Route) Hops() (hops []Hop) {
	gatewayIn := func(attributes []byte) netip.Addr { return nlsock.Addr(nlsock.Find(attributes, unix.RTA_GATEWAY)) }
	rest := nlsock.Find(r.attributes, unix.RTA_MULTIPATH)
	if rest == nil {
		return []Hop{{Gateway: gatewayIn(r.attributes), Device: Device{Index: nlsock.Uint32(nlsock.Find(r.attributes, unix.RTA_OIF))}}}
	}
	for len(rest) >= unix.SizeofRtNexthop {
		size := min(max(int(binary.NativeEndian.Uint16(rest)), unix.SizeofRtNexthop), len(rest))
		hops = append(hops, Hop{gatewayIn(rest[unix.SizeofRtNexthop:size]), Device{Index: nlsock.Uint32(rest[4:])}, rest[3]})
		rest = nlsock.After(rest, size)
	}
	return hops
}

// begin starts a request about the route.
func (r Route) begin(b *nlsock.Batch, kind, flags uint16, h unix.RtMsg) {
	h.Family, h.Dst_len, h.Protocol = unix.AF_INET6, byte(r.Prefix.Bits()), r.Protocol
	if r.Prefix.Addr().Is4() {
		h.Family = unix.AF_INET
	}
	begin(b, kind, flags, h)
	b.Addr(unix.RTA_DST, r.Prefix.Addr())
	b.Uint32(unix.RTA_TABLE, r.Table)
	b.Uint32(unix.RTA_PRIORITY, r.Metric)
}

// Remove adds the request that removes the route. The kernel spares one of another
// protocol, and answers ESRCH if it finds none.
func (r Route) Remove(b *nlsock.Batch) {
	r.begin(b, unix.RTM_DELROUTE, 0, unix.RtMsg{Scope: unix.RT_SCOPE_NOWHERE})
}

// AddUnreachable adds the request that creates the route as one that refuses all
// packets, or replaces it.
func (r Route) AddUnreachable(b *nlsock.Batch) {
	r.begin(b, unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, unix.RtMsg{Type: unix.RTN_UNREACHABLE})
}

// Add adds the request that creates the route. IfExists is NLM_F_EXCL or NLM_F_REPLACE.
func (r Route) Add(b *nlsock.Batch, hops []Hop, ifExists uint16) {
	header := unix.RtMsg{Type: unix.RTN_UNICAST}
	if len(hops) == 1 {
		header.Flags = uint32(hops[0].flags())
		if !hops[0].Gateway.IsValid() {
			header.Scope = unix.RT_SCOPE_LINK
		}
		r.begin(b, unix.RTM_NEWROUTE, unix.NLM_F_CREATE|ifExists, header)
		b.Uint32(unix.RTA_OIF, hops[0].Device.Index)
		hops[0].writeGateway(b)
		return
	}
	r.begin(b, unix.RTM_NEWROUTE, unix.NLM_F_CREATE|ifExists, header)
	multipath := b.Open(unix.RTA_MULTIPATH)
	for _, h := range hops {
		// A struct rtnexthop is laid out like an attribute, with the flags and the
		// weight in place of the type.
		start := b.Open(binary.NativeEndian.Uint16([]byte{h.flags(), h.ExtraWeight}), binary.NativeEndian.AppendUint32(nil, h.Device.Index)...)
		h.writeGateway(b)
		b.Close(start)
	}
	b.Close(multipath)
}

// flags marks a link-local IPv4 gateway as on the link, since there is seldom a
// route that tells the kernel so.
func (h Hop) flags() byte {
	if h.Gateway.Is4() && h.Gateway.IsLinkLocalUnicast() && h.Device.Index != 0 {
		return unix.RTNH_F_ONLINK
	}
	return 0
}

func (h Hop) writeGateway(b *nlsock.Batch) {
	if h.Gateway.IsValid() {
		b.Addr(unix.RTA_GATEWAY, h.Gateway)
	}
}
