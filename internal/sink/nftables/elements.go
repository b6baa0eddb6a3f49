//go:build linux

package nftables

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/mdlayher/netlink"
	"go4.org/netipx"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/match/cidr"
)

// nftChunk is the entries in one message, whose list must stay under 64 KiB.
const nftChunk = 500

// nftElement is an address. In an interval set it starts a range, or with end
// it is the first address after one.
type nftElement struct {
	addr netip.Addr
	end  bool
}

// entries returns what the set holds. It reports false if that is anything but
// prefixes that stay for ever.
func (s *nftSet) entries(ctx context.Context, socket *nftSocket) (entries []netip.Prefix, plain bool, err error) {
	var request nftWriter
	s.message(&request, unix.NFT_MSG_GETSETELEM, unix.NLM_F_DUMP)
	var elements []nftElement
	plain = true
	err = socket.ask(ctx, &request, func(a *netlink.AttributeDecoder) {
		if a.Type() != unix.NFTA_SET_ELEM_LIST_ELEMENTS {
			return
		}
		eachNested(a, func(item *netlink.AttributeDecoder) {
			element, expires := decodeNFTElement(item)
			// A catch-all element has no address.
			elements, plain = append(elements, element), plain && !expires && element.addr.IsValid()
		})
	})
	if err != nil || !plain {
		return nil, false, err
	}
	if s.isInterval() {
		entries, plain = nftPrefixes(elements)
		return entries, plain, nil
	}
	for _, element := range elements {
		entries = append(entries, cidr.Host(element.addr))
	}
	return entries, true, nil
}

func eachNested(outer *netlink.AttributeDecoder, visit func(*netlink.AttributeDecoder)) {
	outer.Nested(func(inner *netlink.AttributeDecoder) error {
		for inner.Next() {
			visit(inner)
		}
		return nil
	})
}

func decodeNFTElement(item *netlink.AttributeDecoder) (element nftElement, expires bool) {
	eachNested(item, func(a *netlink.AttributeDecoder) {
		switch a.Type() {
		case unix.NFTA_SET_ELEM_KEY:
			eachNested(a, func(value *netlink.AttributeDecoder) { element.addr, _ = netip.AddrFromSlice(value.Bytes()) })
		case unix.NFTA_SET_ELEM_FLAGS:
			element.end = a.Uint32()&unix.NFT_SET_ELEM_INTERVAL_END != 0
		case unix.NFTA_SET_ELEM_EXPIRATION:
			expires = true
		}
	})
	return element, expires
}

// nftPrefixes pairs starts with ends, and reports false unless each pair is a prefix.
func nftPrefixes(elements []nftElement) (prefixes []netip.Prefix, ok bool) {
	startsLast := func(e nftElement) int {
		if e.end {
			return 0
		}
		return 1
	}
	slices.SortFunc(elements, func(a, b nftElement) int { return cmp.Or(a.addr.Compare(b.addr), startsLast(a)-startsLast(b)) })
	if len(elements) > 0 && elements[0].end && elements[0].addr.IsUnspecified() {
		elements = elements[1:] // the nft program writes this ahead of the first range
	}
	for pair := range slices.Chunk(elements, 2) {
		last := netipx.PrefixLastIP(cidr.Widen(pair[0].addr, 0))
		if len(pair) == 2 {
			last = pair[1].addr.Prev()
		}
		p, isPrefix := netipx.IPRangeFrom(pair[0].addr, last).Prefix()
		if !isPrefix || pair[0].end || len(pair) == 2 && !pair[1].end {
			return nil, false
		}
		prefixes = append(prefixes, p)
	}
	return prefixes, true
}

// write adds or removes entries. An addition is exclusive, so that it either
// fails or changes the ruleset.
func (s *nftSet) write(w *nftWriter, entries []netip.Prefix, remove bool) {
	kind, flags := uint16(unix.NFT_MSG_NEWSETELEM), uint16(unix.NLM_F_CREATE|unix.NLM_F_EXCL)
	if remove {
		kind, flags = unix.NFT_MSG_DELSETELEM, 0
	}
	// Sorted, a range that has no end comes last, where the kernel expects it.
	slices.SortFunc(entries, func(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) })
	for chunk := range slices.Chunk(entries, nftChunk) {
		s.message(w, kind, flags)
		list := w.nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
		for _, p := range chunk {
			nftElement{addr: p.Addr()}.write(w, !remove && s.flags&unix.NFT_SET_TIMEOUT != 0)
			if after := netipx.PrefixLastIP(p).Next(); s.isInterval() && after.IsValid() {
				nftElement{addr: after, end: true}.write(w, false)
			}
		}
		w.close(list)
	}
}

func (e nftElement) write(w *nftWriter, overrideTimeout bool) {
	item := w.nest(unix.NFTA_LIST_ELEM)
	key, bytes := w.nest(unix.NFTA_SET_ELEM_KEY), e.addr.As16()
	w.bytes(unix.NFTA_DATA_VALUE, bytes[16-e.addr.BitLen()/8:])
	w.close(key)
	if e.end {
		w.number(unix.NFTA_SET_ELEM_FLAGS, unix.NFT_SET_ELEM_INTERVAL_END)
	}
	if overrideTimeout {
		var never [8]byte
		w.bytes(unix.NFTA_SET_ELEM_TIMEOUT, never[:])
	}
	w.close(item)
}
