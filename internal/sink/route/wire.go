//go:build linux

package route

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// route is one of a dump. Its attributes last only while it is visited.
type route struct {
	prefix     netip.Prefix
	protocol   byte
	metric     uint32
	attributes []byte
}

func appendRouteHeader(b []byte, h unix.RtMsg) []byte {
	b = append(b, h.Family, h.Dst_len, h.Src_len, h.Tos, h.Table, h.Protocol, h.Scope, h.Type)
	return binary.NativeEndian.AppendUint32(b, h.Flags)
}

// dump visits every route of the table, whoever made it.
func (t *routes) dump(ctx context.Context, visit func(route)) error {
	table := t.options.table
	for family, zero := range map[byte]netip.Addr{unix.AF_INET: netip.IPv4Unspecified(), unix.AF_INET6: netip.IPv6Unspecified()} {
		request := nlsock.AppendUint32(appendRouteHeader(nil, unix.RtMsg{Family: family}), unix.RTA_TABLE, table)
		err := t.socket.Ask(ctx, unix.RTM_GETROUTE, unix.NLM_F_DUMP, request, func(body []byte) {
			attributes := nlsock.After(body, unix.SizeofRtMsg)
			// An old kernel sends all tables, and cached routes too.
			if nlsock.Uint32(nlsock.Find(attributes, unix.RTA_TABLE)) != table || body[0] != family || nlsock.Uint32(body[8:])&unix.RTM_F_CLONED != 0 {
				return
			}
			addr, given := netip.AddrFromSlice(nlsock.Find(attributes, unix.RTA_DST))
			if !given {
				addr = zero
			}
			visit(route{netip.PrefixFrom(addr, int(body[1])), body[5], nlsock.Uint32(nlsock.Find(attributes, unix.RTA_PRIORITY)), attributes})
		})
		if err != nil && !errors.Is(err, unix.ENOENT) { // a table begins with its first route
			return err
		}
	}
	return nil
}

func (r route) hops() (all hops) {
	gatewayIn := func(attributes []byte) netip.Addr {
		addr, _ := netip.AddrFromSlice(nlsock.Find(attributes, unix.RTA_GATEWAY))
		return addr
	}
	rest := nlsock.Find(r.attributes, unix.RTA_MULTIPATH)
	if rest == nil {
		return hops{{gateway: gatewayIn(r.attributes), device: device{index: nlsock.Uint32(nlsock.Find(r.attributes, unix.RTA_OIF))}}}
	}
	for len(rest) >= unix.SizeofRtNexthop {
		size := min(max(int(binary.NativeEndian.Uint16(rest)), unix.SizeofRtNexthop), len(rest))
		all = append(all, hop{gatewayIn(rest[unix.SizeofRtNexthop:size]), device{index: nlsock.Uint32(rest[4:])}, rest[3]})
		rest = nlsock.After(rest, size)
	}
	return all
}

// begin starts a request about one of our routes, in the space of the last one.
func (t *routes) begin(h unix.RtMsg, p netip.Prefix, metric uint32) {
	if h.Family, h.Dst_len, h.Protocol = unix.AF_INET6, byte(p.Bits()), routeProtocol; p.Addr().Is4() {
		h.Family = unix.AF_INET
	}
	t.request = nlsock.Append(appendRouteHeader(t.request[:0], h), unix.RTA_DST, p.Addr().AsSlice()...)
	t.request = nlsock.AppendUint32(t.request, unix.RTA_TABLE, t.options.table)
	t.request = nlsock.AppendUint32(t.request, unix.RTA_PRIORITY, metric)
}

// queueRemoval names the protocol, so the kernel spares another's route.
func (t *routes) queueRemoval(p netip.Prefix, metric uint32) (full bool) {
	t.begin(unix.RtMsg{Scope: unix.RT_SCOPE_NOWHERE}, p, metric)
	return t.socket.Queue(unix.RTM_DELROUTE, 0, t.request)
}

func (t *routes) queueAddition(p netip.Prefix, ifThere uint16) (full bool) {
	hs, header := t.ways.to(p), unix.RtMsg{Type: unix.RTN_UNICAST}
	if len(hs) == 1 {
		if header.Flags = uint32(hs[0].flags()); !hs[0].gateway.IsValid() {
			header.Scope = unix.RT_SCOPE_LINK
		}
		t.begin(header, p, t.metric())
		t.request = hs[0].appendGateway(nlsock.AppendUint32(t.request, unix.RTA_OIF, hs[0].device.index))
	} else {
		t.begin(header, p, t.metric())
		t.request = nlsock.Append(t.request, unix.RTA_MULTIPATH, hs.multipath()...)
	}
	return t.socket.Queue(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|ifThere, t.request)
}

// flags vouches for a link-local IPv4 gateway, to which there is seldom a route.
func (h hop) flags() byte {
	if h.gateway.Is4() && h.gateway.IsLinkLocalUnicast() && h.device.index != 0 {
		return unix.RTNH_F_ONLINK
	}
	return 0
}

func (h hop) appendGateway(b []byte) []byte {
	if !h.gateway.IsValid() {
		return b
	}
	return nlsock.Append(b, unix.RTA_GATEWAY, h.gateway.AsSlice()...)
}

func (hs hops) multipath() (b []byte) {
	for _, h := range hs {
		start := len(b)
		b = h.appendGateway(binary.NativeEndian.AppendUint32(append(b, 0, 0, h.flags(), h.extraWeight), h.device.index))
		binary.NativeEndian.PutUint16(b[start:], uint16(len(b)-start))
	}
	return b
}
