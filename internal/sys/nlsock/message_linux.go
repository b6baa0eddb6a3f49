package nlsock

import (
	"encoding/binary"
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"
)

// Message is a reply or a notification. Its Body is valid until its socket is next read.
type Message struct {
	Kind     uint16
	Body     []byte
	flags    uint16
	sequence uint32
}

// Refusal is the kernel's answer to a request that failed.
type Refusal struct {
	Errno  unix.Errno
	Reason string // the kernel's own words, if it gave any
	Tag    uint32 // the batch's Tag when the request was begun
}

func (r *Refusal) Unwrap() error { return r.Errno }

func (r *Refusal) Error() string {
	text := r.Errno.Error()
	if r.Reason != "" {
		text += " (" + r.Reason + ")"
	}
	if r.Errno == unix.EPERM {
		text += ": the server needs the capability CAP_NET_ADMIN"
	}
	return text
}

// refusal returns the error in a message of the kind NLMSG_ERROR or NLMSG_DONE,
// or nil if it reports success or the harmless error.
func (m Message) refusal(harmless unix.Errno) error {
	code := int32(Uint32(m.Body))
	if code >= 0 || unix.Errno(-code) == harmless {
		return nil
	}
	r := &Refusal{Errno: unix.Errno(-code), Tag: m.sequence}
	if m.flags&unix.NLM_F_CAPPED != 0 {
		r.Reason = unix.ByteSliceToString(Find(After(m.Body, unix.SizeofNlMsgerr), unix.NLMSGERR_ATTR_MSG))
	}
	return r
}

// After returns what follows a header of this size and its padding.
func After(b []byte, size int) []byte { return b[min((size+3)&^3, len(b)):] }

// eachMessage visits the messages of one datagram.
func eachMessage(b []byte, visit func(Message)) {
	for size := int(Uint32(b)); unix.NLMSG_HDRLEN <= size && size <= len(b); size = int(Uint32(b)) {
		visit(Message{native.Uint16(b[4:]), b[unix.NLMSG_HDRLEN:size], native.Uint16(b[6:]), native.Uint32(b[8:])})
		b = After(b, size)
	}
}

// Attributes yields each attribute's type, without its flags, and its value.
func Attributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := b; len(rest) >= unix.NLA_HDRLEN; {
			size, kind := int(native.Uint16(rest)), native.Uint16(rest[2:])&^(unix.NLA_F_NESTED|unix.NLA_F_NET_BYTEORDER)
			if size < unix.NLA_HDRLEN || size > len(rest) || !yield(kind, rest[unix.NLA_HDRLEN:size]) {
				return
			}
			rest = After(rest, size)
		}
	}
}

// Find follows a path of nested attributes to a value, or returns nil.
func Find(b []byte, path ...uint16) []byte {
	if len(path) == 0 {
		return b
	}
	for kind, value := range Attributes(b) {
		if kind == path[0] {
			return Find(value, path[1:]...)
		}
	}
	return nil
}

// Uint32 reads a number in the machine's byte order. A missing one is 0.
func Uint32(value []byte) uint32 {
	if len(value) < 4 {
		return 0
	}
	return native.Uint32(value)
}

// BigEndian32 reads a number in network byte order. A missing one is 0.
func BigEndian32(value []byte) uint32 {
	if len(value) != 4 {
		return 0
	}
	return binary.BigEndian.Uint32(value)
}

// Addr reads an address. A missing one is the zero Addr.
func Addr(value []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(value)
	return addr
}
