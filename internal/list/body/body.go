// Package body holds a rendered list in little memory, for any number of readers.
//
// A body is a row of blocks. Those of a large body are kept deflated, and a
// reader inflates one at a time. The blocks end where their content says, so
// two versions of a list share all but those around a change.
package body

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"iter"
	"runtime"
	"slices"
	"sort"
	"sync"

	"github.com/klauspost/compress/flate"
)

// Body is an immutable text. It is safe for concurrent use.
type Body struct {
	blocks []*Block
	ends   []int64 // where each block ends in the text
	crc    uint32
}

// Block is a part of one body or of several.
type Block struct {
	id     blockID
	length int
	plain  []byte // nil if the block is kept deflated
	// deflated returns a piece of a deflate stream, which refers to nothing before it.
	deflated func() []byte
	held     int64
}

// Held returns about how much memory the block takes.
func (b *Block) Held() int64 { return b.held }

// Of returns a body of text, which it takes over.
func Of(text []byte) *Body {
	b := &Body{crc: crc32.ChecksumIEEE(text)}
	for part := range slices.Chunk(text, maxBlock) {
		b.add(plainBlock(blockID{}, part))
	}
	return b
}

// blockOverhead covers a block's own fields, and its place in a body.
const blockOverhead = 256

func plainBlock(id blockID, text []byte) *Block {
	// Deflated, a list takes a quarter of its size at most.
	held := int64(len(text) + len(text)/4 + blockOverhead)
	return &Block{id: id, length: len(text), plain: text, deflated: sync.OnceValue(func() []byte { return deflate(text) }), held: held}
}

func deflatedBlock(id blockID, text []byte) *Block {
	packed := deflate(text)
	return &Block{id: id, length: len(text), deflated: func() []byte { return packed }, held: int64(cap(packed) + blockOverhead)}
}

func (b *Body) add(block *Block) {
	b.blocks, b.ends = append(b.blocks, block), append(b.ends, b.Len()+int64(block.length))
}

// Len returns the length of the text.
func (b *Body) Len() int64 {
	if len(b.ends) == 0 {
		return 0
	}
	return b.ends[len(b.ends)-1]
}

// Blocks yields the blocks, so that a caller can count each of the shared ones once.
func (b *Body) Blocks() iter.Seq[*Block] { return slices.Values(b.blocks) }

// Held returns about how much memory the body takes.
func (b *Body) Held() (bytes int64) {
	for _, block := range b.blocks {
		bytes += block.held
	}
	return bytes
}

const (
	gzipHeader = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x04\xff"
	// lastDeflateBlock is empty, and ends the stream.
	lastDeflateBlock = "\x03\x00"
)

// Gzip returns the length of the text's gzip form, and its pieces in order.
func (b *Body) Gzip() (length int64, pieces iter.Seq[[]byte]) {
	trailer := binary.LittleEndian.AppendUint32([]byte(lastDeflateBlock), b.crc)
	trailer = binary.LittleEndian.AppendUint32(trailer, uint32(b.Len()))
	pieces = func(yield func([]byte) bool) {
		if !yield([]byte(gzipHeader)) {
			return
		}
		for _, block := range b.blocks {
			if !yield(block.deflated()) {
				return
			}
		}
		yield(trailer)
	}
	for piece := range pieces {
		length += int64(len(piece))
	}
	return length, pieces
}

// Reader reads a body. It is not safe for concurrent use.
type Reader struct {
	body     *Body
	inflated []byte // the text of the block current
	current  *Block
}

// Reader returns a new reader.
func (b *Body) Reader() *Reader { return &Reader{body: b} }

// From returns the text from offset to the end of its block, which is empty only at
// the end of the body. It is valid until the next call, and must not be changed.
func (r *Reader) From(offset int64) []byte {
	ends := r.body.ends
	i := sort.Search(len(ends), func(i int) bool { return ends[i] > offset })
	if i == len(ends) {
		return nil
	}
	block := r.body.blocks[i]
	text := block.plain
	if text == nil {
		if r.current != block {
			r.current, r.inflated = block, inflate(r.inflated, block)
		}
		text = r.inflated
	}
	return text[len(text)-int(ends[i]-offset):]
}

// Pieces yields the text between two offsets, in pieces like those of [Reader.From].
func (r *Reader) Pieces(from, to int64) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for at := from; at < min(to, r.body.Len()); {
			piece := r.From(at)
			piece = piece[:min(int64(len(piece)), to-at)]
			at += int64(len(piece))
			if !yield(piece) {
				return
			}
		}
	}
}

// ReadAt implements [io.ReaderAt], for one goroutine at a time.
func (r *Reader) ReadAt(p []byte, offset int64) (n int, err error) {
	for piece := range r.Pieces(offset, offset+int64(len(p))) {
		n += copy(p[n:], piece)
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Copy writes the text to w.
func (b *Body) Copy(w io.Writer) error {
	for piece := range b.Reader().Pieces(0, b.Len()) {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

// Bytes returns a copy of the whole text.
func (b *Body) Bytes() []byte {
	var text bytes.Buffer
	_ = b.Copy(&text) // a buffer takes everything
	return text.Bytes()
}

// coders lends out half as many as there are processors, so that DNS keeps one
// however many routers read. Each is made on first use.
var coders = func() chan *coder {
	all := make(chan *coder, max(1, runtime.GOMAXPROCS(0)/2))
	for range cap(all) {
		all <- new(coder)
	}
	return all
}()

type coder struct {
	deflater *flate.Writer
	inflater io.Reader
	packed   bytes.Buffer
}

// returnCoder also lets other goroutines run. Go hands a channel's value straight to
// the next waiter, which then runs ahead of those that have waited, such as queries.
func returnCoder(c *coder) {
	coders <- c
	runtime.Gosched()
}

func deflate(text []byte) []byte {
	c := <-coders
	defer returnCoder(c)
	if c.deflater == nil {
		c.deflater, _ = flate.NewWriter(nil, flate.BestSpeed) // it fails only for a bad level
	}
	c.packed.Reset()
	c.deflater.Reset(&c.packed)
	_, _ = c.deflater.Write(text) // a buffer takes everything
	_ = c.deflater.Flush()        // which ends on a whole byte, and leaves the stream open
	return bytes.Clone(c.packed.Bytes())
}

func inflate(dst []byte, block *Block) []byte {
	c := <-coders
	defer returnCoder(c)
	if c.inflater == nil {
		c.inflater = flate.NewReader(nil)
	}
	if dst == nil {
		dst = make([]byte, maxBlock)
	}
	dst = dst[:block.length]
	_ = c.inflater.(flate.Resetter).Reset(bytes.NewReader(block.deflated()), nil) // it never fails
	if _, err := io.ReadFull(c.inflater, dst); err != nil {
		panic(err) // deflate made these bytes
	}
	return dst
}
