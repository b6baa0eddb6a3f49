package store

import (
	"bytes"
	"slices"
)

const (
	elementSize    = 16
	bucketHeadSize = 16
	bucketFlag     = 0x01

	maxDepth = 64 // of pages and buckets together; far beyond any real file
)

// element is an entry of a branch page or a leaf page.
type element struct {
	key      []byte
	value    []byte
	isBucket bool
	child    uint64
}

// A visitor sees the entries of one bucket in order. For a nested bucket it
// returns the visitor of that bucket's entries.
type visitor func(element) visitor

func ignore(element) visitor { return ignore }

// bucketWalk visits one bucket's tree, and checks all that bbolt relies on.
type bucketWalk struct {
	*pageReader
	visit   visitor
	lastKey []byte
}

// walk visits the tree under p. A branch repeats each child's first key, which
// is firstKey here; it is nil at a bucket's root.
func (w *bucketWalk) walk(p page, firstKey []byte, depth int) {
	if p == nil {
		return
	}
	elements, ok := w.elementsOf(p, w.levels[depth].elements)
	w.levels[depth].elements = elements
	if !ok || depth > maxDepth || (firstKey != nil && (len(elements) == 0 || !bytes.Equal(firstKey, elements[0].key))) {
		w.damaged("page %d is malformed", w.idOf(p))
		return
	}
	for _, e := range elements {
		if w.kindOf(p) == branchPage {
			w.walk(w.claimPage(e.child, depth+1), e.key, depth+1)
			continue
		}
		if bytes.Compare(w.lastKey, e.key) >= 0 {
			w.damaged("page %d is out of order", w.idOf(p))
		}
		w.lastKey = append(w.lastKey[:0], e.key...)
		if inner := w.visit(e); e.isBucket {
			nested := bucketWalk{pageReader: w.pageReader, visit: inner}
			nested.walk(w.bucketRoot(e.value, depth+1), nil, depth+1)
		}
	}
}

// bucketRoot returns a bucket's top page, which a small bucket holds inline.
func (r *pageReader) bucketRoot(value []byte, depth int) page {
	if len(value) == bucketHeadSize {
		return r.claimPage(r.order.Uint64(value), depth)
	}
	if len(value) >= bucketHeadSize+pageHeadSize && r.order.Uint64(value) == 0 {
		if inline := page(value[bucketHeadSize:]); r.kindOf(inline) == leafPage && r.idOf(inline) == 0 {
			return inline
		}
	}
	r.damaged("a bucket is malformed")
	return nil
}

// elementsOf returns a page's entries, and requires the gapless layout that bbolt
// writes. Pages have no checksum, so nothing else would reveal a damaged count or
// length.
func (r *pageReader) elementsOf(p page, room []element) ([]element, bool) {
	next := pageHeadSize + r.countOf(p)*elementSize
	if next > uint64(len(p)) || (r.kindOf(p) != leafPage && r.kindOf(p) != branchPage) {
		return nil, false
	}
	if r.countOf(p) == 0 {
		return nil, r.kindOf(p) == leafPage && !slices.ContainsFunc(p[next:], func(b byte) bool { return b != 0 })
	}
	elements := slices.Grow(room[:0], int(r.countOf(p)))[:r.countOf(p)]
	for i := range elements {
		start := uint64(pageHeadSize + i*elementSize)
		word := func(n uint64) uint64 { return uint64(r.order.Uint32(p[start+4*n:])) }
		var flags, offset, keySize, valueSize uint64
		if r.kindOf(p) == leafPage {
			flags, offset, keySize, valueSize = word(0), word(1), word(2), word(3)
		} else {
			offset, keySize = word(0), word(1)
			elements[i].child = r.order.Uint64(p[start+8:])
		}
		end := next + keySize + valueSize
		if start+offset != next || keySize == 0 || end > uint64(len(p)) || flags > bucketFlag {
			return nil, false
		}
		elements[i].key, elements[i].value = p[next:next+keySize], p[next+keySize:end]
		elements[i].isBucket = flags == bucketFlag
		next = end
	}
	return elements, true
}
