package udpbatch

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Batch is the room that one goroutine needs to receive and send.
type Batch struct {
	socket  *Socket
	in, out messages
	buffers []byte
	size    int // of each buffer
	packets []Packet
}

// messages is what recvmmsg and sendmmsg take.
type messages struct {
	headers []header
	parts   []parts
}

// header is the kernel's struct mmsghdr.
type header struct {
	unix.Msghdr
	length uint32
}

// parts is what a header points to.
type parts struct {
	data    unix.Iovec
	name    unix.RawSockaddrInet6 // or the shorter one of IPv4
	control control
}

func newMessages(count int) messages {
	m := messages{make([]header, count), make([]parts, count)}
	for i := range m.headers {
		m.headers[i].Name, m.headers[i].Iov = (*byte)(unsafe.Pointer(&m.parts[i].name)), &m.parts[i].data
		m.headers[i].Control = (*byte)(unsafe.Pointer(&m.parts[i].control))
		m.headers[i].SetIovlen(1)
	}
	return m
}

// NewBatch returns room for count packets. Those that it receives are cut to size
// bytes, which is 0 for a batch that only sends.
func (s *Socket) NewBatch(count, size int) *Batch {
	b := &Batch{socket: s, out: newMessages(count), size: size}
	if size > 0 {
		b.in, b.buffers, b.packets = newMessages(count), make([]byte, count*size), make([]Packet, count)
	}
	for i := range b.in.headers {
		b.in.parts[i].data.Base = &b.buffers[i*size]
		b.in.parts[i].data.SetLen(size)
		b.reset(i)
	}
	return b
}

// reset restores the lengths that a receive overwrites.
func (b *Batch) reset(i int) {
	b.in.headers[i].Namelen = unix.SizeofSockaddrInet6
	if b.socket.wildcard {
		b.in.headers[i].SetControllen(int(unsafe.Sizeof(control{})))
	}
}

// Receive returns the packets that have come, which are valid until the next call. With
// wait, it blocks its thread until there is one. It may still return none.
func (b *Batch) Receive(wait bool) ([]Packet, error) {
	count, errno := b.socket.transfer(unix.SYS_RECVMMSG, b.in.headers, wait, unix.MSG_WAITFORONE)
	switch errno {
	case 0:
	case unix.EAGAIN, unix.EINTR, unix.ENOMEM, unix.ENOBUFS:
		return nil, nil
	default:
		return nil, os.NewSyscallError("recvmmsg", errno)
	}
	for i := range count {
		h, p := &b.in.headers[i], &b.in.parts[i]
		if h.Namelen == 0 { // the socket has been interrupted
			b.reset(i)
			return b.packets[:i], nil
		}
		b.packets[i] = Packet{b.buffers[i*b.size:][:h.length:h.length], p.peer(h.Controllen > 0)}
		b.reset(i)
	}
	return b.packets[:count], nil
}

// Send sends each packet from the address to which its peer had sent. One that the
// kernel refuses is dropped, and does not stop the others.
func (b *Batch) Send(packets []Packet) {
	b.socket.closing.RLock()
	defer b.socket.closing.RUnlock()
	for len(packets) > 0 && !b.socket.closed {
		count := min(len(packets), len(b.out.headers))
		for i := range count {
			b.out.parts[i].fill(&b.out.headers[i], &packets[i])
		}
		b.sendAll(b.out.headers[:count])
		packets = packets[count:]
	}
}

func (b *Batch) sendAll(headers []header) {
	for wait := false; len(headers) > 0; {
		sent, errno := b.socket.transfer(unix.SYS_SENDMMSG, headers, wait, 0)
		switch {
		case errno == unix.EAGAIN && wait:
			return
		case errno == unix.EAGAIN:
			wait = true
		case errno != unix.EINTR:
			headers = headers[max(sent, 1):]
		}
	}
}

// transfer tells Go's scheduler only of a call that may wait. It would hand the processor
// to another thread during any call that takes as long as a full batch does.
func (s *Socket) transfer(call uintptr, headers []header, wait bool, waitFlags uintptr) (int, unix.Errno) {
	var count uintptr
	var errno unix.Errno
	if wait {
		count, _, errno = unix.Syscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), waitFlags, 0, 0)
	} else {
		count, _, errno = unix.RawSyscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), unix.MSG_DONTWAIT, 0, 0)
	}
	if errno != 0 {
		return 0, errno
	}
	return int(count), 0
}
