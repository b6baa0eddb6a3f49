package nlsock

import (
	"net/netip"

	"golang.org/x/sys/unix"
)

// Batch lays requests out in one buffer, which it uses again after each Send. The
// zero value is an empty batch.
type Batch struct {
	// Tag is given to each request as it is begun, and comes back in its Refusal.
	Tag uint32
	// Harmless is an error that Send does not report.
	Harmless unix.Errno

	data []byte
	last int // where the latest request starts
}

// Reset drops the requests. It also frees a large buffer, which is seldom needed twice.
func (b *Batch) Reset() {
	if cap(b.data) > largestPart {
		b.data = nil
	}
	b.data, b.last = b.data[:0], 0
}

// Begin starts a request. Header is the protocol's fixed part, such as a struct
// rtmsg. The attributes that are added next belong to this request.
func (b *Batch) Begin(kind, flags uint16, header ...byte) {
	b.last = len(b.finish())
	b.data = native.AppendUint32(b.data, 0) // the length, which finish sets
	b.data = native.AppendUint16(b.data, kind)
	b.data = native.AppendUint16(b.data, flags|unix.NLM_F_REQUEST)
	b.data = native.AppendUint32(b.data, b.Tag)
	b.data = native.AppendUint32(b.data, 0) // the sender
	b.data = append(b.data, header...)
}

// finish ends the latest request, and returns them all.
func (b *Batch) finish() []byte {
	if len(b.data) > 0 {
		native.PutUint32(b.data[b.last:], uint32(len(b.data)-b.last))
	}
	return b.data
}

// Open starts an attribute whose value begins with the given bytes. Pass the
// result to Close before the attribute reaches 64 KiB.
func (b *Batch) Open(kind uint16, value ...byte) (start int) {
	start = len(b.data)
	b.data = append(native.AppendUint16(append(b.data, 0, 0), kind), value...)
	return start
}

// Nest is Open for an attribute that holds other attributes.
func (b *Batch) Nest(kind uint16) (start int) { return b.Open(kind | unix.NLA_F_NESTED) }

// Close ends the attribute that began at start.
func (b *Batch) Close(start int) {
	native.PutUint16(b.data[start:], uint16(len(b.data)-start))
	for len(b.data)%unix.NLA_ALIGNTO != 0 {
		b.data = append(b.data, 0)
	}
}

// Bytes adds an attribute.
func (b *Batch) Bytes(kind uint16, value ...byte) { b.Close(b.Open(kind, value...)) }

// Text adds an attribute that is a string.
func (b *Batch) Text(kind uint16, value string) {
	start := b.Open(kind)
	b.data = append(append(b.data, value...), 0)
	b.Close(start)
}

// Addr adds an attribute that is an address of 4 or 16 bytes.
func (b *Batch) Addr(kind uint16, addr netip.Addr) {
	bytes := addr.As16()
	b.Bytes(kind, bytes[16-addr.BitLen()/8:]...)
}

// Uint32 adds a number in the machine's byte order, which routing uses.
func (b *Batch) Uint32(kind uint16, value uint32) {
	b.Bytes(kind, native.AppendUint32(make([]byte, 0, 4), value)...)
}

// BigEndian32 adds a number in network byte order, which netfilter uses.
func (b *Batch) BigEndian32(kind uint16, value uint32) {
	b.Bytes(kind, byte(value>>24), byte(value>>16), byte(value>>8), byte(value))
}
