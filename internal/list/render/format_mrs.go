package render

import (
	"encoding/binary"
	"net/netip"

	"github.com/klauspost/compress/zstd"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/setbuilder"
)

const (
	mrsHeader     = "MRS\x01\x01" // with the behavior ipcidr
	mrsSetVersion = 1
	// mrsPlaceholder fills an empty list, which mihomo would refuse and so keep the old one.
	mrsPlaceholder = "192.0.2.0/32"
	mrsWindow      = 64 << 10 // each side holds a window in memory
)

// mrsFormat is mihomo's binary rule provider.
var mrsFormat = Format{Data: addressKinds, ContentType: binaryContentType, Extension: "mrs", Binary: true, write: func(dst []byte, r Request) []byte {
	// It fails only for a bad option.
	packer, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(mrsWindow))
	return packer.EncodeAll(mrsBody(r.List.Entries(r.Data)), dst)
}}

func mrsBody(entries shaping.Entries) []byte {
	if entries.Len() == 0 {
		entries.Prefixes = setbuilder.Minimise(netip.MustParsePrefix(mrsPlaceholder))
	}
	var count uint64
	for range joinedRanges(entries) {
		count++
	}
	body := append(make([]byte, 0, 32*(1+count)), mrsHeader...)
	body = binary.BigEndian.AppendUint64(body, uint64(entries.Len()))
	body = binary.BigEndian.AppendUint64(body, 0) // the length of a reserved field
	body = binary.BigEndian.AppendUint64(append(body, mrsSetVersion), count)
	for span := range joinedRanges(entries) {
		first, last := span.From().As16(), span.To().As16()
		body = append(append(body, first[:]...), last[:]...)
	}
	return body
}
