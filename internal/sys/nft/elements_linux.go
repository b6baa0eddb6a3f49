package nft

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"go4.org/netipx"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// entriesPerRequest keeps a request's list of elements under 64 KiB.
const entriesPerRequest = 500

// element is an address in a set. In an interval set it starts a range, or, with
// end set, it is the first address after a range.
type element struct {
	addr netip.Addr
	end  bool
}

// Entries returns what the set holds. If that includes anything that Write would
// not put there, such as an element that expires or a range that is no prefix,
// it returns no entries and false.
func (s *Set) Entries(ctx context.Context, socket *nlsock.Socket) (entries []netip.Prefix, plain bool, err error) {
	return s.EntriesBut(ctx, socket, func() []netip.Prefix { return nil })
}

// EntriesBut is [Set.Entries] for a set to which we add while it is read. Once the kernel
// has listed the set, it calls added, and leaves those entries out.
func (s *Set) EntriesBut(ctx context.Context, socket *nlsock.Socket, added func() []netip.Prefix) (entries []netip.Prefix, plain bool, err error) {
	var request nlsock.Batch
	s.begin(&request, unix.NFT_MSG_GETSETELEM, unix.NLM_F_DUMP)
	var elements []element
	plain = true
	err = socket.Send(ctx, &request, func(body []byte) {
		for _, item := range nlsock.Attributes(nlsock.Find(attributesOf(body), unix.NFTA_SET_ELEM_LIST_ELEMENTS)) {
			addr := nlsock.Addr(nlsock.Find(item, unix.NFTA_SET_ELEM_KEY, unix.NFTA_DATA_VALUE))
			flags := nlsock.BigEndian32(nlsock.Find(item, unix.NFTA_SET_ELEM_FLAGS))
			elements = append(elements, element{addr, flags&unix.NFT_SET_ELEM_INTERVAL_END != 0})
			// A catch-all element has no address.
			plain = plain && addr.IsValid() && nlsock.Find(item, unix.NFTA_SET_ELEM_EXPIRATION) == nil
		}
	})
	if err != nil || !plain {
		return nil, false, err
	}
	elements = withoutAdded(elements, added())
	if s.IsInterval() {
		entries, plain = prefixesOf(elements)
		return entries, plain, nil
	}
	for _, e := range elements {
		entries = append(entries, netip.PrefixFrom(e.addr, e.addr.BitLen()))
	}
	return entries, true, nil
}

// withoutAdded sorts the elements. It drops those of the added entries, which a listing
// may show in part, and those that an addition has made the kernel repeat.
func withoutAdded(elements []element, added []netip.Prefix) []element {
	ours := map[element]bool{}
	for _, p := range added {
		ours[element{addr: p.Addr()}], ours[element{netipx.PrefixLastIP(p).Next(), true}] = true, true
	}
	elements = slices.DeleteFunc(elements, func(e element) bool { return ours[e] })
	// Where two ranges touch, the end of the first comes before the start of the second.
	order := func(e element) int {
		if e.end {
			return 0
		}
		return 1
	}
	slices.SortFunc(elements, func(a, b element) int { return cmp.Or(a.addr.Compare(b.addr), order(a)-order(b)) })
	return slices.Compact(elements)
}

// prefixesOf pairs the sorted starts with ends, and reports false unless each pair is a prefix.
func prefixesOf(elements []element) (prefixes []netip.Prefix, ok bool) {
	if len(elements) > 0 && elements[0].end && elements[0].addr.IsUnspecified() {
		elements = elements[1:] // the nft program writes this ahead of the first range
	}
	for pair := range slices.Chunk(elements, 2) {
		// A range with no end runs to the last address of its family.
		last := netipx.PrefixLastIP(netip.PrefixFrom(pair[0].addr, 0).Masked())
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

// Has reports whether the kernel finds addr in the set. An error counts as no.
func (s *Set) Has(ctx context.Context, socket *nlsock.Socket, addr netip.Addr) bool {
	var request nlsock.Batch
	s.begin(&request, unix.NFT_MSG_GETSETELEM, 0)
	list := request.Nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
	element{addr: addr}.write(&request, false)
	request.Close(list)
	return socket.Send(ctx, &request, nil) == nil
}

// Flush adds the request that empties the set: a removal with no list of elements.
func (s *Set) Flush(b *nlsock.Batch) { s.begin(b, unix.NFT_MSG_DELSETELEM, 0) }

// Write adds the requests that add or remove entries, which it sorts in place.
// Adding an entry that is there already fails, so a transaction that succeeds has
// surely changed the ruleset. What is added never expires.
func (s *Set) Write(b *nlsock.Batch, entries []netip.Prefix, remove bool) {
	// The kernel expects a range that has no end to come last.
	slices.SortFunc(entries, func(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) })
	for chunk := range slices.Chunk(entries, entriesPerRequest) {
		s.beginElements(b, remove)
		list := b.Nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
		for _, p := range chunk {
			element{addr: p.Addr()}.write(b, !remove && s.Flags&unix.NFT_SET_TIMEOUT != 0)
			if after := netipx.PrefixLastIP(p).Next(); s.IsInterval() && after.IsValid() {
				element{addr: after, end: true}.write(b, false)
			}
		}
		b.Close(list)
	}
}

func (s *Set) beginElements(b *nlsock.Batch, remove bool) {
	if remove {
		s.begin(b, unix.NFT_MSG_DELSETELEM, 0)
	} else {
		s.begin(b, unix.NFT_MSG_NEWSETELEM, unix.NLM_F_CREATE|unix.NLM_F_EXCL)
	}
}

func (e element) write(b *nlsock.Batch, overrideTimeout bool) {
	item := b.Nest(unix.NFTA_LIST_ELEM)
	writeAddr(b, unix.NFTA_SET_ELEM_KEY, e.addr)
	if e.end {
		b.BigEndian32(unix.NFTA_SET_ELEM_FLAGS, unix.NFT_SET_ELEM_INTERVAL_END)
	}
	if overrideTimeout {
		b.Bytes(unix.NFTA_SET_ELEM_TIMEOUT, make([]byte, 8)...) // 0 means that it never expires
	}
	b.Close(item)
}
