package nft

import (
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"go4.org/netipx"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// These are the nft program's numbers for more types of keys.
const typeMAC, typeMark = 9, 19

// literal is a set that is written inside a rule. Nobody can change it, and the
// kernel removes it with the rule. Exactly one field is given.
type literal struct {
	prefixes []netip.Prefix
	macs     [][6]byte
	branches []Branch
}

// literalName is a pattern, in which the kernel puts a number.
const literalName = "__set%d"

// declare adds the requests that create the set, and returns the look-up in it.
// The id tells it from the other sets of the transaction.
func (l *literal) declare(b *nlsock.Batch, t Table, id uint32) expr.Any {
	flags := uint32(unix.NFT_SET_ANONYMOUS | unix.NFT_SET_CONSTANT)
	t.begin(b, unix.NFT_MSG_NEWSET, unix.NLM_F_CREATE)
	b.Text(unix.NFTA_SET_NAME, literalName)
	b.BigEndian32(unix.NFTA_SET_ID, id)
	var keyType, keySize uint32
	switch {
	case l.prefixes != nil:
		keyType, keySize, _ = (&Set{IPv6: l.prefixes[0].Addr().Is6()}).key()
		flags |= unix.NFT_SET_INTERVAL
	case l.macs != nil:
		keyType, keySize = typeMAC, 6
	default:
		keyType, keySize, flags = typeMark, 4, flags|unix.NFT_SET_MAP
		b.BigEndian32(unix.NFTA_SET_DATA_TYPE, unix.NFT_DATA_VERDICT)
		// This note tells the nft program that the keys are in the machine's byte order.
		b.Bytes(unix.NFTA_SET_USERDATA, append([]byte{0, 4}, native32(1)...)...)
	}
	b.BigEndian32(unix.NFTA_SET_FLAGS, flags)
	b.BigEndian32(unix.NFTA_SET_KEY_TYPE, keyType)
	b.BigEndian32(unix.NFTA_SET_KEY_LEN, keySize)

	fill(b, t, id, l.prefixes, func(p netip.Prefix) {
		element{addr: p.Addr()}.write(b, false)
		if after := netipx.PrefixLastIP(p).Next(); after.IsValid() {
			element{addr: after, end: true}.write(b, false)
		}
	})
	fill(b, t, id, l.macs, func(mac [6]byte) { b.Close(openElement(b, mac[:])) })
	fill(b, t, id, l.branches, func(branch Branch) { branch.write(b) })
	return &expr.Lookup{SourceRegister: register, SetName: literalName, SetID: id, IsDestRegSet: l.branches != nil}
}

// fill adds the requests that put items in the new set id.
func fill[T any](b *nlsock.Batch, t Table, id uint32, items []T, write func(T)) {
	for chunk := range slices.Chunk(items, entriesPerRequest) {
		t.begin(b, unix.NFT_MSG_NEWSETELEM, unix.NLM_F_CREATE)
		b.Text(unix.NFTA_SET_ELEM_LIST_SET, literalName)
		b.BigEndian32(unix.NFTA_SET_ELEM_LIST_SET_ID, id)
		list := b.Nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
		for _, item := range chunk {
			write(item)
		}
		b.Close(list)
	}
}

func openElement(b *nlsock.Batch, key []byte) (start int) {
	start = b.Nest(unix.NFTA_LIST_ELEM)
	inner := b.Nest(unix.NFTA_SET_ELEM_KEY)
	b.Bytes(unix.NFTA_DATA_VALUE, key...)
	b.Close(inner)
	return start
}

func (branch Branch) write(b *nlsock.Batch) {
	code := int32(unix.NFT_GOTO)
	item := openElement(b, native32(branch.Value))
	data := b.Nest(unix.NFTA_SET_ELEM_DATA)
	verdict := b.Nest(unix.NFTA_DATA_VERDICT)
	b.BigEndian32(unix.NFTA_VERDICT_CODE, uint32(code))
	b.Text(unix.NFTA_VERDICT_CHAIN, branch.Chain)
	b.Close(verdict)
	b.Close(data)
	b.Close(item)
}
