package nft

import (
	"context"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// Pair is an element of a map from addresses to addresses. Without a Value, it is an
// element of a set of single addresses.
type Pair struct{ Key, Value netip.Addr }

// DeclareMap is [Set.Declare] for a map from addresses to others of their family.
func (s *Set) DeclareMap(b *nlsock.Batch) {
	s.Flags |= unix.NFT_SET_MAP
	s.Declare(b)
	kind, size, _ := s.key()
	b.BigEndian32(unix.NFTA_SET_DATA_TYPE, kind)
	b.BigEndian32(unix.NFTA_SET_DATA_LEN, size)
}

// WritePairs is [Set.Write] for pairs. It leaves their order alone.
func (s *Set) WritePairs(b *nlsock.Batch, pairs []Pair, remove bool) {
	for chunk := range slices.Chunk(pairs, entriesPerRequest) {
		s.beginElements(b, remove)
		list := b.Nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
		for _, pair := range chunk {
			item := b.Nest(unix.NFTA_LIST_ELEM)
			writeAddr(b, unix.NFTA_SET_ELEM_KEY, pair.Key)
			if pair.Value.IsValid() && !remove {
				writeAddr(b, unix.NFTA_SET_ELEM_DATA, pair.Value)
			}
			b.Close(item)
		}
		b.Close(list)
	}
}

func writeAddr(b *nlsock.Batch, kind uint16, addr netip.Addr) {
	value := b.Nest(kind)
	b.Addr(unix.NFTA_DATA_VALUE, addr)
	b.Close(value)
}

// EachPair visits the elements, without keeping them in memory.
func (s *Set) EachPair(ctx context.Context, socket *nlsock.Socket, visit func(Pair)) error {
	var request nlsock.Batch
	s.begin(&request, unix.NFT_MSG_GETSETELEM, unix.NLM_F_DUMP)
	return socket.Send(ctx, &request, func(body []byte) {
		for _, item := range nlsock.Attributes(nlsock.Find(attributesOf(body), unix.NFTA_SET_ELEM_LIST_ELEMENTS)) {
			if key := nlsock.Addr(nlsock.Find(item, unix.NFTA_SET_ELEM_KEY, unix.NFTA_DATA_VALUE)); key.IsValid() {
				visit(Pair{key, nlsock.Addr(nlsock.Find(item, unix.NFTA_SET_ELEM_DATA, unix.NFTA_DATA_VALUE))})
			}
		}
	})
}

// TranslateBy gives the connection the destination that a named map has for its own.
// If the map has none, the next rule is tried.
func TranslateBy(name string, ipv6 bool) Rule {
	return Join(Destination.address(ipv6), steps(
		&expr.Lookup{SourceRegister: register, DestRegister: register, IsDestRegSet: true, SetName: name},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: uint32(familyNumber(ipv6)), RegAddrMin: register}))
}

// TurnsBack matches a packet that leaves by the device, of that index, by which it came.
func TurnsBack(index uint32) Rule {
	return steps(meta(expr.MetaKeyIIF), equals(native32(index)...), meta(expr.MetaKeyOIF), equals(native32(index)...))
}

// DialledIn is [End.In] for the destination that the connection had before NAT.
func DialledIn(prefixes []netip.Prefix) Rule {
	const originalDirection = 0
	ipv6, key := prefixes[0].Addr().Is6(), uint32(unix.NFT_CT_DST_IP)
	if ipv6 {
		key = unix.NFT_CT_DST_IP6
	}
	// The library cannot write a direction for these keys.
	load := slices.Concat(encodeAttribute(unix.NFTA_EXPR_NAME, []byte("ct\x00")), encodeAttribute(unix.NFTA_EXPR_DATA|unix.NLA_F_NESTED, slices.Concat(
		encodeAttribute(unix.NFTA_CT_KEY, binary.BigEndian.AppendUint32(nil, key)),
		encodeAttribute(unix.NFTA_CT_DREG, binary.BigEndian.AppendUint32(nil, register)),
		encodeAttribute(unix.NFTA_CT_DIRECTION, []byte{originalDirection}))))
	return append(Family(ipv6), step{encoded: load}, step{literal: &literal{prefixes: prefixes}})
}

func encodeAttribute(kind uint16, value []byte) []byte {
	header := binary.NativeEndian.AppendUint16(binary.NativeEndian.AppendUint16(nil, uint16(unix.NLA_HDRLEN+len(value))), kind)
	return slices.Concat(header, value, make([]byte, -len(value)&(unix.NLA_ALIGNTO-1)))
}
