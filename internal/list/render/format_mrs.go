package render

import (
	"encoding/binary"
	"net/netip"

	"github.com/klauspost/compress/zstd"

	"github.com/portalset/portalset/setbuilder"
)

const (
	mrsHeader     = "MRS\x01\x01" // with the behavior ipcidr
	mrsSetVersion = 1
	mrsRangeBytes = 32
	// mrsPlaceholder fills an empty list, which mihomo would refuse and so keep the old one.
	mrsPlaceholder = "192.0.2.0/32"
	mrsWindow      = 64 << 10 // each side holds a window in memory
)

// mrsFormat is mihomo's binary rule provider.
var mrsFormat = Format{Data: addressKinds, ContentType: binaryContentType, Extension: "mrs", Binary: true, write: func(dst []byte, r Request) []byte {
	entries := r.List.Entries(r.Data)
	if entries.Len() == 0 {
		entries.Prefixes = setbuilder.Minimise(netip.MustParsePrefix(mrsPlaceholder))
	}
	count := countRanges(entries)
	dst = binary.BigEndian.AppendUint64(append(dst, mrsHeader...), uint64(entries.Len()))
	dst = binary.BigEndian.AppendUint64(dst, 0) // the length of a reserved field
	dst = binary.BigEndian.AppendUint64(append(dst, mrsSetVersion), count)

	// It fails only for a bad option.
	packer, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(mrsWindow))
	packer.ResetContentSize(r.out, int64(len(dst))+int64(count)*mrsRangeBytes)
	r.out = &output{w: packer}
	for span := range joinedRanges(entries) {
		first, last := span.From().As16(), span.To().As16()
		dst = append(append(r.spill(dst), first[:]...), last[:]...)
	}
	r.flush(dst)
	_ = packer.Close() // the output under it keeps any error
	return nil
}}
