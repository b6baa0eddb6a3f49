//go:build linux

package nftables

import (
	"context"
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const (
	// The kernel keeps a key's type for the nft program, whose numbers these are.
	nftTypeIPv4, nftTypeIPv6 = 7, 8

	// x/sys lacks NFTA_SET_EXPR and NFTA_SET_EXPRESSIONS.
	nftSetExpr, nftSetExpressions = 17, 18
)

var nftFamilies = map[string]byte{
	"inet": unix.NFPROTO_INET, "ip": unix.NFPROTO_IPV4, "ip6": unix.NFPROTO_IPV6,
	"bridge": unix.NFPROTO_BRIDGE, "netdev": unix.NFPROTO_NETDEV, "arp": unix.NFPROTO_ARP,
}

// nftSet is one set that a sink owns.
type nftSet struct {
	family      byte
	table, name string
	tag         uint32 // tells its messages from those of the sink's other sets
	ipv6        bool

	// Its declaration as it last was. A firewall that declares it again after we
	// have restored it fails unless the two agree.
	flags  uint32
	extras []netlink.Attribute

	tally   nftTally
	missing bool
	foreign bool // it holds what we would not write, so the next change starts it afresh
}

func (s *nftSet) isInterval() bool { return s.flags&unix.NFT_SET_INTERVAL != 0 }

func (s *nftSet) key() (kind, size uint32, name string) {
	if s.ipv6 {
		return nftTypeIPv6, 16, "ipv6_addr"
	}
	return nftTypeIPv4, 4, "ipv4_addr"
}

// message starts a request about the set or its elements; both kinds give the
// table and the name the same numbers.
func (s *nftSet) message(w *nftWriter, kind, flags uint16) {
	w.message(kind, flags, s.family, s.tag)
	w.text(unix.NFTA_SET_TABLE, s.table)
	w.text(unix.NFTA_SET_NAME, s.name)
}

// inspect reads the declaration, and refuses one that cannot hold a list.
func (s *nftSet) inspect(ctx context.Context, socket *nftSocket) error {
	var request nftWriter
	s.message(&request, unix.NFT_MSG_GETSET, 0)
	var flags, kind, size uint32
	var extras []netlink.Attribute
	err := socket.ask(ctx, &request, func(a *netlink.AttributeDecoder) {
		switch a.Type() {
		case unix.NFTA_SET_FLAGS:
			flags = a.Uint32()
		case unix.NFTA_SET_KEY_TYPE:
			kind = a.Uint32()
		case unix.NFTA_SET_KEY_LEN:
			size = a.Uint32()
		case unix.NFTA_SET_TIMEOUT, unix.NFTA_SET_GC_INTERVAL, unix.NFTA_SET_POLICY, unix.NFTA_SET_USERDATA, nftSetExpr, nftSetExpressions:
			extras = append(extras, netlink.Attribute{Type: a.Type(), Data: a.Bytes()})
		}
	})
	s.missing = errors.Is(err, unix.ENOENT)
	switch wantKind, wantSize, typeName := s.key(); {
	case s.missing:
		return nil
	case err != nil:
		return err
	case flags&(unix.NFT_SET_MAP|unix.NFT_SET_OBJECT) != 0:
		return fmt.Errorf("%q is a map; it must be a set of type %s", s.name, typeName)
	case kind != wantKind || size != wantSize:
		return fmt.Errorf("the set %q has the wrong type; it must be %s", s.name, typeName)
	case flags&unix.NFT_SET_CONSTANT != 0:
		return fmt.Errorf("the set %q is constant; declare it without that flag", s.name)
	}
	s.flags, s.extras = flags, extras
	return nil
}

// declare creates the set, and its table if need be.
func (s *nftSet) declare(w *nftWriter) {
	w.message(unix.NFT_MSG_NEWTABLE, unix.NLM_F_CREATE, s.family, s.tag)
	w.text(unix.NFTA_TABLE_NAME, s.table)

	kind, size, _ := s.key()
	s.message(w, unix.NFT_MSG_NEWSET, unix.NLM_F_CREATE|unix.NLM_F_EXCL)
	w.number(unix.NFTA_SET_ID, s.tag)
	w.number(unix.NFTA_SET_FLAGS, s.flags)
	w.number(unix.NFTA_SET_KEY_TYPE, kind)
	w.number(unix.NFTA_SET_KEY_LEN, size)
	for _, extra := range s.extras {
		w.bytes(extra.Type, extra.Data)
	}
}
