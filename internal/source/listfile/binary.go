package listfile

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
)

var errBinary = errors.New("this is binary data of no format that is read, or a MaxMind DB that is cut off")

// binaryFormat returns the reader of the format that a file starts with, or nil for text.
func (r *reader) binaryFormat(start []byte) func() error {
	refuse := func(cause string) func() error { return func() error { return errors.New(cause) } }
	switch has := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }; {
	case has("SRS") && len(start) > 3 && start[3] <= '\t' && (start[3] != '\t' || controlBytes(string(start)) > 0):
		return r.readSRS
	case has("MRS\x01"):
		return r.readMRS
	case isGeoData(start):
		return r.readGeoData
	case has("PK\x03\x04"):
		return refuse("this is a binary zip archive or spreadsheet; unpack it, or save it as CSV")
	case has("\xfd7zXZ"):
		return refuse("this is binary xz data; unpack it first")
	case bytes.IndexByte(start, 0) >= 0:
		if size, found := r.findMMDB(); found {
			return func() error { return r.readMMDB(size) }
		}
	}
	return nil
}

// decoder reads the fields of a binary format. It keeps its first error, and from then
// on gives only zeros. A count in the data says how much to read, never how much to
// allocate.
type decoder struct {
	list *reader
	in   *bufio.Reader
	err  error
}

const maxField = 64 << 10

// decode runs read on the input, which it must use up.
func (r *reader) decode(format string, read func(*decoder)) error {
	return r.input.Use(func(in io.Reader) error {
		d := &decoder{list: r, in: bufio.NewReaderSize(in, maxField)}
		read(d)
		// This also makes a decompressor test its checksum.
		if d.ok() && !d.atEnd() {
			d.failf("it has data after its end")
		}
		if _, is := errors.AsType[malformed](d.err); is || errors.Is(d.err, io.EOF) || errors.Is(d.err, io.ErrUnexpectedEOF) {
			return damaged(format, d.err)
		}
		return d.err
	})
}

// malformed is a fault in the structure of binary data.
type malformed string

func (m malformed) Error() string { return string(m) }

func (d *decoder) fail(err error) { d.err = cmp.Or(d.err, err) }

func (d *decoder) failf(format string, args ...any) { d.fail(malformed(fmt.Sprintf(format, args...))) }

func (d *decoder) ok() bool {
	d.fail(cmp.Or(d.list.fatal, d.list.entries.Err))
	return d.err == nil
}

func (d *decoder) atEnd() bool {
	_, err := d.in.Peek(1)
	if err != io.EOF {
		d.fail(err)
	}
	return err != nil
}

// bytes returns the next n bytes, which are valid until the next call.
func (d *decoder) bytes(n uint64) []byte {
	if n > maxField {
		d.failf("a field is longer than the limit of 64 KiB")
	}
	if d.err != nil {
		return nil
	}
	data, err := d.in.Peek(int(n))
	d.skip(uint64(len(data)))
	d.fail(err)
	if d.err != nil {
		return nil
	}
	return data
}

func (d *decoder) skip(n uint64) {
	if d.err == nil {
		_, err := d.in.Discard(int(min(n, math.MaxInt32)))
		d.fail(err)
	}
}

// array returns a copy of the next count items of that size.
func (d *decoder) array(count, size uint64) (data []byte) {
	for left := min(count, math.MaxInt32) * size; left > 0 && d.ok(); left -= min(left, maxField) {
		piece := d.bytes(min(left, maxField))
		d.list.spend(3 * len(piece)) // append copies as it grows
		data = append(data, piece...)
	}
	return data
}

func (d *decoder) byte() byte {
	if data := d.bytes(1); data != nil {
		return data[0]
	}
	return 0
}

func (d *decoder) uint64() uint64 {
	if data := d.bytes(8); data != nil {
		return binary.BigEndian.Uint64(data)
	}
	return 0
}

func (d *decoder) uvarint() (value uint64) {
	for shift := 0; shift < 64; shift += 7 {
		c := d.byte()
		value |= uint64(c&0x7f) << shift
		if c < 0x80 {
			return value
		}
	}
	d.failf("a number is too long")
	return 0
}

// repeat calls read count times, or until an error.
func (d *decoder) repeat(count uint64, read func()) {
	for ; count > 0 && d.ok(); count-- {
		read()
	}
}

func (d *decoder) version(what string, want byte) {
	if got := d.byte(); got != want && d.err == nil {
		d.failf("its %s has the unknown version %d", what, got)
	}
}

func (d *decoder) addr(size uint64) netip.Addr {
	addr, ok := netip.AddrFromSlice(d.bytes(size))
	if !ok {
		d.failf("an address has %d bytes", size)
	}
	return addr
}

// addRange adds a range to list.
func (d *decoder) addRange(list *reader, first, last netip.Addr) {
	span := netipx.IPRangeFrom(cidr.UnmapRange(first, last))
	if err := checkRange(span); err != nil {
		d.failf("%v", err)
	}
	if d.err == nil {
		list.add(entry{span: span})
		d.fail(list.entries.Err)
	}
}
