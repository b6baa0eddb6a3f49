package nlsock

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

const (
	// MaxRequests is how many requests a batch should have if each may fail by
	// itself. That many refusals fit the default receive buffer.
	MaxRequests = 64
	// largestPart is the most that the kernel puts in one part of a dump. It walks
	// an nftables set from the start for each part, so a smaller buffer would make
	// a large set many times slower to read.
	largestPart = 32 << 10
)

var native = binary.NativeEndian

// Socket serves one goroutine at a time. The kernel does its work within our own
// system calls, so no call waits for a reply. After an error that is not a
// Refusal, replies may be left in the socket, so close it.
type Socket struct {
	fd       int
	in       []byte
	sendRoom int // the size to which the send buffer has been raised
}

// Open returns a socket of a netlink protocol. It receives the notifications of
// the multicast groups in the mask, which may be 0.
func Open(protocol int, groups uint32) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
	if err == nil {
		if err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
			_ = unix.Close(fd)
		}
	}
	if errno, failed := errors.AsType[unix.Errno](err); failed {
		return nil, fmt.Errorf("opening netlink: %w", &Refusal{Errno: errno})
	}
	// An old kernel lacks these. Its errors then have no text, and it filters no dump.
	for _, option := range []int{unix.NETLINK_CAP_ACK, unix.NETLINK_EXT_ACK, unix.NETLINK_GET_STRICT_CHK} {
		_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, option, 1)
	}
	return &Socket{fd: fd, in: make([]byte, 2*largestPart)}, nil
}

// Close does nothing to a nil socket.
func (s *Socket) Close() {
	if s != nil {
		_ = unix.Close(s.fd)
	}
}

// Port returns the number by which notifications name this socket as the cause of a change.
func (s *Socket) Port() uint32 {
	name, _ := unix.Getsockname(s.fd)
	if name, is := name.(*unix.SockaddrNetlink); is {
		return name.Pid
	}
	return 0
}

// Filter has the kernel drop the messages that a program rejects.
func (s *Socket) Filter(program []unix.SockFilter) error {
	return unix.SetsockoptSockFprog(s.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}

// Send sends the batch and empties it. It passes the body of each reply to visit,
// which may be nil, and returns the first refusal. The kernel goes on with the
// other requests after one has failed.
func (s *Socket) Send(ctx context.Context, b *Batch, visit func(body []byte)) (refusal error) {
	defer b.Reset()
	if err := s.write(b.finish()); err != nil {
		return err
	}
	err := s.Receive(ctx, func(m Message) {
		if m.Kind == unix.NLMSG_ERROR || m.Kind == unix.NLMSG_DONE {
			refusal = cmp.Or(refusal, m.refusal(b.Harmless))
		} else if visit != nil {
			visit(m.Body)
		}
	})
	return cmp.Or(refusal, err)
}

func (s *Socket) write(data []byte) error {
	if len(data) > max(s.sendRoom, largestPart) {
		// Only SO_SNDBUFFORCE can pass the system's limit, and a container may not use it.
		if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, len(data)) == nil {
			s.sendRoom = len(data)
		} else {
			_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, len(data))
		}
	}
	_, err := unix.Write(s.fd, data)
	for errors.Is(err, unix.EINTR) {
		_, err = unix.Write(s.fd, data)
	}
	if errors.Is(err, unix.EMSGSIZE) {
		return fmt.Errorf("a change of %d bytes does not fit the socket; raise net.core.wmem_max on the host", len(data))
	}
	return err
}

// Receive visits the messages that are waiting, until none is left or ctx ends.
// That includes all of a dump, since the kernel makes each part as the last one
// is read. The error ENOBUFS means that some messages were lost.
func (s *Socket) Receive(ctx context.Context, visit func(Message)) (lost error) {
	for ctx.Err() == nil {
		size, err := unix.Read(s.fd, s.in)
		switch {
		case err == nil:
			eachMessage(s.in[:size], visit)
		case errors.Is(err, unix.EAGAIN):
			return lost
		case errors.Is(err, unix.ENOBUFS) && lost == nil:
			lost = err // the kernel reports it ahead of the messages that did fit
		default:
			return fmt.Errorf("reading netlink: %w", err)
		}
	}
	return ctx.Err()
}
