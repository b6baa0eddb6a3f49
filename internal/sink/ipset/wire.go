//go:build linux

package ipset

import (
	"context"
	"encoding/binary"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// These are from linux/netfilter/ipset/ip_set.h.
const (
	ipsetCommand     = unix.NFNL_SUBSYS_IPSET << 8
	ipsetAttrBitmask = 12
	ipsetAttrSeed    = 17
	ipsetHeaderOnly  = 1 << 2
	ipsetNoMatch     = 1 << 2
)

// ipsetHeader is what a set says of itself.
type ipsetHeader struct {
	kind                  string
	family                byte
	hasTimeout, isMasked  bool
	timeout, flags, seed  uint32
	elements, maxElements int
}

type ipsetEntry struct {
	prefix               netip.Prefix
	runsOut, isException bool
}

func ipsetNumber(value []byte) uint32 {
	if len(value) != 4 {
		return 0
	}
	return binary.BigEndian.Uint32(value)
}

func appendIPSetNumber(b []byte, kind uint16, value uint32) []byte {
	return nlsock.Append(b, kind|unix.NLA_F_NET_BYTEORDER, byte(value>>24), byte(value>>16), byte(value>>8), byte(value))
}

// begin starts a request about the set, in the space of the last one.
func (s *ipset) begin() []byte {
	s.request = append(s.request[:0], s.family, unix.NFNETLINK_V0, 0, 0)
	s.request = nlsock.Append(s.request, nl.IPSET_ATTR_PROTOCOL, nl.IPSET_PROTOCOL)
	return nlsock.AppendString(s.request, nl.IPSET_ATTR_SETNAME, s.name)
}

// list returns the header, and visits the entries unless visit is nil.
func (s *ipset) list(ctx context.Context, socket *nlsock.Socket, visit func(ipsetEntry)) (h ipsetHeader, err error) {
	request := s.begin()
	if visit == nil {
		request = appendIPSetNumber(request, nl.IPSET_ATTR_FLAGS, ipsetHeaderOnly)
	}
	err = socket.Ask(ctx, ipsetCommand|nl.IPSET_CMD_LIST, unix.NLM_F_DUMP, request, func(body []byte) {
		for kind, value := range nlsock.Attributes(nlsock.After(body, nl.SizeofNfgenmsg)) {
			switch {
			case kind == nl.IPSET_ATTR_TYPENAME:
				h.kind = unix.ByteSliceToString(value)
			case kind == nl.IPSET_ATTR_FAMILY && len(value) > 0:
				h.family = value[0]
			case kind == nl.IPSET_ATTR_DATA:
				h.parse(value)
			case kind == nl.IPSET_ATTR_ADT && visit != nil:
				for _, entry := range nlsock.Attributes(value) {
					visit(parseIPSetEntry(entry))
				}
			}
		}
	})
	return h, err
}

func (h *ipsetHeader) parse(data []byte) {
	for kind, value := range nlsock.Attributes(data) {
		switch number := ipsetNumber(value); kind {
		case nl.IPSET_ATTR_TIMEOUT:
			h.hasTimeout, h.timeout = true, number
		case nl.IPSET_ATTR_NETMASK, ipsetAttrBitmask:
			h.isMasked = true
		case nl.IPSET_ATTR_CADT_FLAGS:
			h.flags = number
		case ipsetAttrSeed:
			h.seed = number
		case nl.IPSET_ATTR_ELEMENTS:
			h.elements = int(number)
		case nl.IPSET_ATTR_MAXELEM:
			h.maxElements = int(min(number, 1<<31-1))
		}
	}
}

func parseIPSetEntry(data []byte) ipsetEntry {
	var addr netip.Addr
	for _, value := range nlsock.Attributes(nlsock.Find(data, nl.IPSET_ATTR_IP)) {
		addr, _ = netip.AddrFromSlice(value)
	}
	bits := addr.BitLen()
	if value := nlsock.Find(data, nl.IPSET_ATTR_CIDR); len(value) > 0 {
		bits = int(value[0])
	}
	return ipsetEntry{
		prefix:      netip.PrefixFrom(addr, bits),
		runsOut:     ipsetNumber(nlsock.Find(data, nl.IPSET_ATTR_TIMEOUT)) != 0,
		isException: ipsetNumber(nlsock.Find(data, nl.IPSET_ATTR_CADT_FLAGS))&ipsetNoMatch != 0,
	}
}

// create makes the set as it last was, in the type's newest revision, as the
// ipset program does: its "create -exist" refuses a set of another.
func (s *ipset) create(ctx context.Context, socket *nlsock.Socket) error {
	request := nlsock.AppendString(s.begin(), nl.IPSET_ATTR_TYPENAME, s.kind)
	request = nlsock.Append(request, nl.IPSET_ATTR_FAMILY, s.family)
	err := socket.Ask(ctx, ipsetCommand|nl.IPSET_CMD_TYPE, 0, request, func(body []byte) {
		revision := nlsock.Find(nlsock.After(body, nl.SizeofNfgenmsg), nl.IPSET_ATTR_REVISION)
		request = nlsock.Append(request, nl.IPSET_ATTR_REVISION, revision...)
	})
	if err != nil {
		return err
	}
	data := appendIPSetNumber(nil, nl.IPSET_ATTR_MAXELEM, uint32(s.maxElements))
	if s.hasTimeout {
		data = appendIPSetNumber(data, nl.IPSET_ATTR_TIMEOUT, s.timeout)
	}
	if s.flags != 0 {
		data = appendIPSetNumber(data, nl.IPSET_ATTR_CADT_FLAGS, s.flags)
	}
	request = nlsock.Append(request, nl.IPSET_ATTR_DATA|unix.NLA_F_NESTED, data...)
	return socket.Ask(ctx, ipsetCommand|nl.IPSET_CMD_CREATE, unix.NLM_F_EXCL, request, func([]byte) {})
}

// about returns a request about one entry.
func (s *ipset) about(p netip.Prefix) []byte {
	version := uint16(nl.IPSET_ATTR_IPADDR_IPV6)
	if p.Addr().Is4() {
		version = nl.IPSET_ATTR_IPADDR_IPV4
	}
	addr := nlsock.Append(make([]byte, 0, 20), version|unix.NLA_F_NET_BYTEORDER, p.Addr().AsSlice()...)
	data := nlsock.Append(make([]byte, 0, 40), nl.IPSET_ATTR_IP|unix.NLA_F_NESTED, addr...)
	if !p.IsSingleIP() {
		data = nlsock.Append(data, nl.IPSET_ATTR_CIDR, byte(p.Bits()))
	}
	if s.hasTimeout {
		data = appendIPSetNumber(data, nl.IPSET_ATTR_TIMEOUT, 0) // for ever
	}
	s.request = nlsock.Append(s.begin(), nl.IPSET_ATTR_DATA|unix.NLA_F_NESTED, data...)
	return s.request
}

// queue leaves out NLM_F_EXCL, so the kernel does not mind an op that is done already.
func (s *ipset) queue(socket *nlsock.Socket, op sink.Op) (full bool) {
	if op.Remove {
		return socket.Queue(ipsetCommand|nl.IPSET_CMD_DEL, 0, s.about(op.Prefix))
	}
	return socket.Queue(ipsetCommand|nl.IPSET_CMD_ADD, 0, s.about(op.Prefix))
}
