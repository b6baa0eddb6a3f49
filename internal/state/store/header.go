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
	order        binary.ByteOrder
	pageSize     uint64
	rootPage     uint64
	freelistPage uint64
	pageCount    uint64
	commit       uint64
}

// isForeign reports whether the file came from a machine of the other byte order.
func (h *header) isForeign() bool {
	probe := []byte{0, 1}
	return h.order.Uint16(probe) != native.Uint16(probe)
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
	var order binary.ByteOrder = binary.LittleEndian
	if order.Uint32(data) != boltMagic {
		order = binary.BigEndian
	}
	h := header{
		order:        order,
		pageSize:     uint64(order.Uint32(data[8:])),
		rootPage:     order.Uint64(data[16:]),
		freelistPage: order.Uint64(data[32:]),
		pageCount:    order.Uint64(data[40:]),
		commit:       order.Uint64(data[48:]),
	}
	return h, order.Uint32(data) == boltMagic && order.Uint32(data[4:]) == boltVersion &&
		order.Uint64(data[56:]) == checksum.Sum64() && h.pageSize >= minPageSize && h.pageSize <= maxPageSize
}
