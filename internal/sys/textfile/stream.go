package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"sync"
)

// pieceSize is the most raw bytes that a [Decoder] handles at once.
const pieceSize = 64 << 10

// Decoder is [Decode] for text that is too large to hold.
type Decoder struct {
	in      *bufio.Reader
	order   binary.ByteOrder // nil for UTF-8
	started bool
	afterCR bool   // the last piece ended in "\r", so a "\n" now ends no further line
	unread  []byte // the part of the last piece that Read has not given yet
}

var buffers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, pieceSize) }}

// NewDecoder returns a decoder of raw.
func NewDecoder(raw io.Reader) *Decoder { return &Decoder{in: bufio.NewReaderSize(raw, pieceSize)} }

// Text calls read with a decoder of the input.
func (open Input) Text(read func(*Decoder) error) error {
	return open.Use(func(in io.Reader) error {
		buffer := buffers.Get().(*bufio.Reader)
		buffer.Reset(Limit(in, ErrTooLarge))
		defer func() {
			buffer.Reset(nil)
			buffers.Put(buffer)
		}()
		return read(&Decoder{in: buffer})
	})
}

// Next returns the next piece of text, which is valid until the next call. It may be
// empty, and may end within a line. After the last piece the error is io.EOF.
func (d *Decoder) Next() (text []byte, err error) {
	raw, err := d.in.Peek(pieceSize)
	if err != nil && (!errors.Is(err, io.EOF) || len(raw) == 0) {
		return nil, err
	}
	if !d.started {
		if d.order, err = encodingOf(raw); err != nil {
			return nil, err
		}
	}
	text = raw
	if d.order != nil {
		// The halves of a surrogate pair must stay together.
		if len(raw) == pieceSize && d.order.Uint16(raw[pieceSize-2:])&0xfc00 == 0xd800 {
			raw = raw[:pieceSize-2]
		}
		if text, err = fromUTF16(raw, d.order); err != nil {
			return nil, err
		}
	}
	_, _ = d.in.Discard(len(raw)) // they are in the buffer
	if !d.started {
		text = bytes.TrimLeft(text, "\ufeff")
	}
	if d.afterCR {
		text = bytes.TrimPrefix(text, []byte("\n"))
	}
	d.started, d.afterCR = true, bytes.HasSuffix(text, []byte("\r"))
	return unixLineEnds(text), nil
}

func (d *Decoder) Read(p []byte) (n int, err error) {
	for len(d.unread) == 0 && err == nil {
		d.unread, err = d.Next()
	}
	n = copy(p, d.unread)
	d.unread = d.unread[n:]
	return n, err
}
