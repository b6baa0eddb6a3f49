package nlsock

import (
	"fmt"
	"iter"

	"golang.org/x/sys/unix"
)

// Message is valid until its socket is next read.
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
	Index  int    // of the request in its batch
}

func (r *Refusal) Unwrap() error { return r.Errno }

func (r *Refusal) Error() string {
	if r.Reason == "" {
		return r.Errno.Error()
	}
	return fmt.Sprintf("%v (%s)", r.Errno, r.Reason)
}

func (m Message) refusal() error {
	code := int32(Uint32(m.Body))
	if m.Kind != unix.NLMSG_ERROR && m.Kind != unix.NLMSG_DONE || code >= 0 {
		return nil
	}
	r := &Refusal{Errno: unix.Errno(-code), Index: int(m.sequence)}
	if m.flags&unix.NLM_F_CAPPED != 0 {
		r.Reason = unix.ByteSliceToString(Find(After(m.Body, unix.SizeofNlMsgerr), unix.NLMSGERR_ATTR_MSG))
	}
	return r
}

func align(size int) int { return (size + 3) &^ 3 }

// After returns what follows a header of this size and its padding.
func After(b []byte, size int) []byte { return b[min(align(size), len(b)):] }

func messages(b []byte) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		for len(b) >= unix.NLMSG_HDRLEN {
			size := int(native.Uint32(b))
			if size < unix.NLMSG_HDRLEN || size > len(b) ||
				!yield(Message{native.Uint16(b[4:]), b[unix.NLMSG_HDRLEN:size], native.Uint16(b[6:]), native.Uint32(b[8:])}) {
				return
			}
			b = After(b, size)
		}
	}
}

// Attributes yields each attribute's type, less its flags, and its value.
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

// Append adds an attribute of under 64 KiB.
func Append(b []byte, kind uint16, value ...byte) []byte {
	b = native.AppendUint16(b, uint16(unix.NLA_HDRLEN+len(value)))
	b = native.AppendUint16(b, kind)
	b = append(b, value...)
	return append(b, make([]byte, align(len(value))-len(value))...)
}

// AppendUint32 adds an attribute that is a number in the machine's byte order.
func AppendUint32(b []byte, kind uint16, value uint32) []byte {
	return native.AppendUint32(native.AppendUint16(native.AppendUint16(b, unix.NLA_HDRLEN+4), kind), value)
}

// AppendString adds an attribute that is text.
func AppendString(b []byte, kind uint16, value string) []byte {
	return Append(b, kind, append([]byte(value), 0)...)
}
