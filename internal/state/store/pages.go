package store

import (
	"fmt"
	"io"
	"slices"
)

const (
	pageHeadSize = 16

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
)

// page is at least pageHeadSize long.
type page []byte

func (h *header) idOf(p page) uint64       { return h.order.Uint64(p) }
func (h *header) kindOf(p page) uint16     { return h.order.Uint16(p[8:]) }
func (h *header) countOf(p page) uint64    { return uint64(h.order.Uint16(p[10:])) }
func (h *header) overflowOf(p page) uint64 { return uint64(h.order.Uint32(p[12:])) }

// pageReader reads a bbolt file without mapping or trusting it.
type pageReader struct {
	file io.ReaderAt
	size uint64
	header
	claimed map[uint64]bool // the pages seen so far; refusing a second visit rules out cycles

	// levels has room for one page at each depth of the tree, so that reading a file
	// leaves no garbage.
	levels [maxDepth + 2]struct {
		page     []byte
		elements []element
	}

	failedReads int
	damage      error // the first that was found
	readError   error // kept apart from damage, since a failing disk says nothing about the content
}

func (r *pageReader) damaged(format string, args ...any) {
	if r.damage == nil {
		r.damage = fmt.Errorf(format, args...)
	}
}

// read returns nil unless the file has all the bytes. It uses room if that is enough.
func (r *pageReader) read(room []byte, offset, length uint64) []byte {
	const (
		maxLength = 1 << 30 // fits an int on every machine
		// One bad sector must not hide the rest, but a dying disk takes long over each.
		maxFailedReads = 8
	)
	if r.failedReads == maxFailedReads || offset > r.size || length > min(r.size-offset, maxLength) {
		return nil
	}
	data := slices.Grow(room[:0], int(length))[:length]
	if _, err := r.file.ReadAt(data, int64(offset)); err != nil {
		r.readError = err
		r.failedReads++
		return nil
	}
	return data
}

// claimPage returns a page with its overflow, or notes damage and returns nil. The
// next page of that depth overwrites it.
func (r *pageReader) claimPage(id uint64, depth int) page {
	if !r.claim(id) {
		return nil
	}
	p := page(r.read(r.levels[depth].page, id*r.pageSize, r.pageSize))
	if p == nil || r.idOf(p) != id {
		r.damaged("page %d is lost", id)
		return nil
	}
	r.levels[depth].page = p
	if r.overflowOf(p) == 0 {
		return p
	}
	for extra := range r.overflowOf(p) {
		if !r.claim(id + 1 + extra) {
			return nil
		}
	}
	if p = r.read(p, id*r.pageSize, (1+r.overflowOf(p))*r.pageSize); p == nil {
		r.damaged("page %d is cut short", id)
	}
	return p
}

func (r *pageReader) claim(id uint64) bool {
	switch {
	case id < headerPages || id >= min(r.pageCount, r.size/r.pageSize):
		r.damaged("page %d is out of range", id)
	case r.claimed[id]:
		r.damaged("page %d is used twice", id)
	default:
		r.claimed[id] = true
		return true
	}
	return false
}

// readFreelist returns the pages that hold only old data, or nil if the list
// is unreadable.
func (r *pageReader) readFreelist() map[uint64]bool {
	const idSize, countInFirstEntry = 8, 0xFFFF
	p := r.claimPage(r.freelistPage, 0)
	if p == nil {
		return nil
	}
	count, ids := r.countOf(p), p[pageHeadSize:]
	if count == countInFirstEntry {
		count, ids = r.order.Uint64(ids), ids[idSize:]
	}
	if r.kindOf(p) != freelistPage || count > uint64(len(ids)/idSize) {
		r.damaged("the list of free pages is unreadable")
		return nil
	}
	free := make(map[uint64]bool, count)
	for i := range count {
		id := r.order.Uint64(ids[i*idSize:])
		r.claim(id)
		free[id] = true
	}
	return free
}
