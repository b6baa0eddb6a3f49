package body

import (
	"bytes"
	"hash/crc32"
	"hash/maphash"
	"math/rand/v2"

	"github.com/portalset/portalset/internal/sys/memory"
)

const (
	minBlock, maxBlock = 12 << 10, 32 << 10
	// A block ends after a byte at which this many bits of a rolling hash are zero.
	boundaryBits = 12
	// plainUpTo spares most lists the time that deflating takes.
	plainUpTo = 4 << 20
	// checkEvery is how much a body may grow before memory is checked. So a small
	// list is written even when memory is short.
	checkEvery = 1 << 20
)

// blockID is a hash with a secret seed, so wide that equal ones mean equal texts.
type blockID [2]uint64

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

// gear gives each byte its part in the rolling hash. It is fixed, so that the gzip
// form of a text is always the same.
var gear = func() (table [256]uint64) {
	random := rand.NewPCG(1, 2)
	for i := range table {
		table[i] = random.Uint64()
	}
	return table
}()

// Writer builds a body. Its only error is a [memory.Error].
type Writer struct {
	body      Body
	known     map[blockID]*Block
	pending   []byte // the start of the next block
	rolling   uint64
	unchecked int64
}

// NewWriter returns a writer that reuses the blocks of similar, which may be nil.
func NewWriter(similar *Body) *Writer {
	w := &Writer{known: map[blockID]*Block{}}
	if similar != nil {
		for _, block := range similar.blocks {
			w.known[block.id] = block
		}
	}
	return w
}

func (w *Writer) Write(text []byte) (int, error) {
	w.body.crc = crc32.Update(w.body.crc, crc32.IEEETable, text)
	for rest := text; len(rest) > 0; {
		n, ends := w.untilBoundary(rest)
		w.pending, rest = append(w.pending, rest[:n]...), rest[n:]
		if ends {
			w.endBlock()
		}
		if w.unchecked >= checkEvery {
			if err := memory.Check("this list", 2*checkEvery); err != nil {
				return 0, err
			}
			w.unchecked = 0
		}
	}
	return len(text), nil
}

// untilBoundary returns how much of text belongs to the pending block, and whether
// that block ends there.
func (w *Writer) untilBoundary(text []byte) (n int, ends bool) {
	text = text[:min(len(text), maxBlock-len(w.pending))]
	rolling := w.rolling
	for i := max(minBlock-len(w.pending), 0); i < len(text); i++ {
		rolling = rolling<<1 + gear[text[i]]
		if rolling>>(64-boundaryBits) == 0 {
			return i + 1, true
		}
	}
	w.rolling = rolling
	return len(text), len(w.pending)+len(text) == maxBlock
}

func (w *Writer) endBlock() {
	id := blockID{maphash.Bytes(seeds[0], w.pending), maphash.Bytes(seeds[1], w.pending)}
	block, found := w.known[id]
	if !found {
		if w.body.Len() < plainUpTo {
			block = plainBlock(id, bytes.Clone(w.pending))
		} else {
			block = deflatedBlock(id, w.pending)
		}
		w.unchecked += block.held
	}
	w.body.add(block)
	w.pending, w.rolling = w.pending[:0], 0
}

// Body returns all that was written. The writer must not be used again.
func (w *Writer) Body() *Body {
	if len(w.pending) > 0 {
		w.endBlock()
	}
	for i, block := range w.body.blocks {
		if block.plain != nil && w.body.Len() > plainUpTo {
			w.body.blocks[i] = deflatedBlock(block.id, block.plain)
		}
	}
	return new(w.body)
}
