package store

import (
	"encoding/binary"
	"hash/fnv"
)

// bbolt writes its own structures in the machine's byte order.
var native = binary.NativeEndian

const (
	boltMagic   = 0xED0CDAED
	boltVersion = 2

	headerSize  = 64
	headerPages = 2
	minPageSize = 1 << 10
	maxPageSize = 1 << 16
)

// header is one of bbolt's two meta pages, which commits overwrite in turn.
type header struct {
	pageSize     uint64
	rootPage     uint64
	freelistPage uint64
	pageCount    uint64
	commit       uint64
}

// readHeader returns the latest valid header, and how many of the two are valid.
func (r *pageReader) readHeader() (latest header, valid int) {
	if first, ok := r.headerAt(0); ok {
		latest, valid = first, 1
	}
	for size := uint64(minPageSize); size <= maxPageSize; size *= 2 {
		second, ok := r.headerAt(size)
		if !ok || second.pageSize != size || (valid > 0 && latest.pageSize != size) {
			continue
		}
		if valid == 0 || second.commit > latest.commit {
			latest = second
		}
		return latest, valid + 1
	}
	return latest, valid
}

func (r *pageReader) headerAt(offset uint64) (header, bool) {
	data := r.read(nil, offset+pageHeadSize, headerSize)
	if data == nil {
		return header{}, false
	}
	checksum := fnv.New64a()
	checksum.Write(data[:56])
	h := header{
		pageSize:     uint64(native.Uint32(data[8:])),
		rootPage:     native.Uint64(data[16:]),
		freelistPage: native.Uint64(data[32:]),
		pageCount:    native.Uint64(data[40:]),
		commit:       native.Uint64(data[48:]),
	}
	return h, native.Uint32(data) == boltMagic && native.Uint32(data[4:]) == boltVersion &&
		native.Uint64(data[56:]) == checksum.Sum64() && h.pageSize >= minPageSize && h.pageSize <= maxPageSize
}
