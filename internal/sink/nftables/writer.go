//go:build linux

package nftables

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// nftWriter lays messages out in one buffer, so that a change on the path of an
// answer allocates nothing.
type nftWriter struct {
	data []byte
	last int // where the latest message starts
}

// beginBatch empties the writer, and opens a transaction.
func (w *nftWriter) beginBatch() {
	if cap(w.data) > nftReplySize {
		w.data = nil // a whole list is rare, and large
	}
	w.data, w.last = w.data[:0], 0
	w.mark(unix.NFNL_MSG_BATCH_BEGIN)
}

func (w *nftWriter) mark(kind uint16) {
	w.header(kind, 0, unix.AF_UNSPEC, 0, unix.NFNL_SUBSYS_NFTABLES)
}

// message starts a request. An error comes back with its tag.
func (w *nftWriter) message(kind, flags uint16, family byte, tag uint32) {
	w.header(unix.NFNL_SUBSYS_NFTABLES<<8|kind, flags, family, tag, 0)
}

// header writes a struct nlmsghdr and a struct nfgenmsg.
func (w *nftWriter) header(kind, flags uint16, family byte, sequence uint32, resource byte) {
	w.last = len(w.finish())
	w.data = binary.NativeEndian.AppendUint32(w.data, 0) // the length, which finish sets
	w.data = binary.NativeEndian.AppendUint16(w.data, kind)
	w.data = binary.NativeEndian.AppendUint16(w.data, unix.NLM_F_REQUEST|flags)
	w.data = binary.NativeEndian.AppendUint32(w.data, sequence)
	w.data = binary.NativeEndian.AppendUint32(w.data, 0) // the sender
	w.data = append(w.data, family, unix.NFNETLINK_V0, 0, resource)
}

// finish ends the latest message, and returns them all.
func (w *nftWriter) finish() []byte {
	if len(w.data) > 0 {
		binary.NativeEndian.PutUint32(w.data[w.last:], uint32(len(w.data)-w.last))
	}
	return w.data
}

// open starts an attribute, which must be closed within 64 KiB.
func (w *nftWriter) open(kind uint16) (start int) {
	start = len(w.data)
	w.data = binary.NativeEndian.AppendUint16(append(w.data, 0, 0), kind)
	return start
}

func (w *nftWriter) nest(kind uint16) (start int) { return w.open(kind | unix.NLA_F_NESTED) }

func (w *nftWriter) close(start int) {
	binary.NativeEndian.PutUint16(w.data[start:], uint16(len(w.data)-start))
	for len(w.data)%unix.NLA_ALIGNTO != 0 {
		w.data = append(w.data, 0)
	}
}

func (w *nftWriter) bytes(kind uint16, value []byte) {
	start := w.open(kind)
	w.data = append(w.data, value...)
	w.close(start)
}

func (w *nftWriter) text(kind uint16, value string) {
	start := w.open(kind)
	w.data = append(append(w.data, value...), 0)
	w.close(start)
}

func (w *nftWriter) number(kind uint16, value uint32) {
	start := w.open(kind)
	w.data = binary.BigEndian.AppendUint32(w.data, value)
	w.close(start)
}
