//go:build linux

package ipset

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// These are from linux/netfilter/ipset/ip_set.h.
const (
	attrBitmask    = 12
	attrSeed       = 17
	flagHeaderOnly = 1 << 2
	flagNoMatch    = 1 << 2
)

// bigEndian is a flag that ipset demands on the type of each number and address.
const bigEndian = unix.NLA_F_NET_BYTEORDER

// header is the kernel's description of a set.
type header struct {
	kind                  string
	family                byte
	hasTimeout, isMasked  bool
	timeout, flags, seed  uint32
	elements, maxElements int
}

type setEntry struct {
	prefix               netip.Prefix
	expires, isException bool
}

// begin starts a request about the set.
func (s *ipset) begin(command, flags uint16) {
	b := s.batch
	b.Begin(unix.NFNL_SUBSYS_IPSET<<8|command, flags, s.family, unix.NFNETLINK_V0, 0, 0)
	b.Bytes(nl.IPSET_ATTR_PROTOCOL, nl.IPSET_PROTOCOL)
	b.Text(nl.IPSET_ATTR_SETNAME, s.name)
}

// list returns the header, and visits the entries unless visit is nil.
func (s *ipset) list(ctx context.Context, socket *nlsock.Socket, visit func(setEntry)) (h header, err error) {
	s.begin(nl.IPSET_CMD_LIST, unix.NLM_F_DUMP)
	if visit == nil {
		s.batch.BigEndian32(nl.IPSET_ATTR_FLAGS|bigEndian, flagHeaderOnly)
	}
	err = socket.Send(ctx, s.batch, func(body []byte) {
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
					visit(parseEntry(entry))
				}
			}
		}
	})
	return h, err
}

func (h *header) parse(data []byte) {
	for kind, value := range nlsock.Attributes(data) {
		switch number := nlsock.BigEndian32(value); kind {
		case nl.IPSET_ATTR_TIMEOUT:
			h.hasTimeout, h.timeout = true, number
		case nl.IPSET_ATTR_NETMASK, attrBitmask:
			h.isMasked = true
		case nl.IPSET_ATTR_CADT_FLAGS:
			h.flags = number
		case attrSeed:
			h.seed = number
		case nl.IPSET_ATTR_ELEMENTS:
			h.elements = int(number)
		case nl.IPSET_ATTR_MAXELEM:
			h.maxElements = int(min(number, 1<<31-1))
		}
	}
}

func parseEntry(data []byte) setEntry {
	ip := nlsock.Find(data, nl.IPSET_ATTR_IP)
	addr := cmp.Or(nlsock.Addr(nlsock.Find(ip, nl.IPSET_ATTR_IPADDR_IPV4)), nlsock.Addr(nlsock.Find(ip, nl.IPSET_ATTR_IPADDR_IPV6)))
	bits := addr.BitLen()
	if value := nlsock.Find(data, nl.IPSET_ATTR_CIDR); len(value) > 0 {
		bits = int(value[0])
	}
	return setEntry{
		prefix:      netip.PrefixFrom(addr, bits),
		expires:     nlsock.BigEndian32(nlsock.Find(data, nl.IPSET_ATTR_TIMEOUT)) != 0,
		isException: nlsock.BigEndian32(nlsock.Find(data, nl.IPSET_ATTR_CADT_FLAGS))&flagNoMatch != 0,
	}
}

// create makes the set as it last was. Like the ipset program, it asks for the
// newest revision of the type, since "ipset create -exist" refuses a set of another.
func (s *ipset) create(ctx context.Context, socket *nlsock.Socket) error {
	b := s.batch
	beginWithType := func(command, flags uint16) {
		s.begin(command, flags)
		b.Text(nl.IPSET_ATTR_TYPENAME, s.kind)
		b.Bytes(nl.IPSET_ATTR_FAMILY, s.family)
	}
	var revision []byte
	beginWithType(nl.IPSET_CMD_TYPE, 0)
	err := socket.Send(ctx, b, func(body []byte) {
		revision = slices.Clone(nlsock.Find(nlsock.After(body, nl.SizeofNfgenmsg), nl.IPSET_ATTR_REVISION))
	})
	if err != nil {
		return err
	}
	beginWithType(nl.IPSET_CMD_CREATE, unix.NLM_F_EXCL)
	b.Bytes(nl.IPSET_ATTR_REVISION, revision...)
	data := b.Nest(nl.IPSET_ATTR_DATA)
	b.BigEndian32(nl.IPSET_ATTR_MAXELEM|bigEndian, uint32(s.maxElements))
	if s.hasTimeout {
		b.BigEndian32(nl.IPSET_ATTR_TIMEOUT|bigEndian, s.timeout)
	}
	if s.flags != 0 {
		b.BigEndian32(nl.IPSET_ATTR_CADT_FLAGS|bigEndian, s.flags)
	}
	b.Close(data)
	return socket.Send(ctx, b, nil)
}

// write adds the request for op to the batch. It leaves out NLM_F_EXCL, so the
// kernel accepts an op that is done already.
func (s *ipset) write(op sink.Op) {
	b, command, version := s.batch, uint16(nl.IPSET_CMD_ADD), uint16(nl.IPSET_ATTR_IPADDR_IPV6)
	if op.Remove {
		command = nl.IPSET_CMD_DEL
	}
	if op.Prefix.Addr().Is4() {
		version = nl.IPSET_ATTR_IPADDR_IPV4
	}
	s.begin(command, 0)
	data := b.Nest(nl.IPSET_ATTR_DATA)
	addr := b.Nest(nl.IPSET_ATTR_IP)
	b.Addr(version|bigEndian, op.Prefix.Addr())
	b.Close(addr)
	if !op.Prefix.IsSingleIP() {
		b.Bytes(nl.IPSET_ATTR_CIDR, byte(op.Prefix.Bits()))
	}
	if s.hasTimeout {
		b.BigEndian32(nl.IPSET_ATTR_TIMEOUT|bigEndian, 0) // it never expires
	}
	b.Close(data)
}
