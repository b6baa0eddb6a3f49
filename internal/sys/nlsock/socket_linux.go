package nlsock

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

const (
	// maxBatch lets a refusal of each request fit the default receive buffer.
	maxBatch = 64
	// The kernel fills a datagram of a dump to 32 KiB at most.
	bufferSize = 64 << 10
)

var native = binary.NativeEndian

// Socket serves one goroutine at a time. After an error that is not the
// kernel's refusal, replies may be left in it, so close it.
type Socket struct {
	fd     int
	in     []byte
	out    []byte
	queued int
}

// Open returns a socket of a netlink protocol, which hears the groups of a mask.
func Open(protocol int, groups uint32) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	// An old kernel lacks these, and then words no error and filters no dump.
	for _, option := range []int{unix.NETLINK_CAP_ACK, unix.NETLINK_EXT_ACK, unix.NETLINK_GET_STRICT_CHK} {
		_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, option, 1)
	}
	s := &Socket{fd: fd, in: make([]byte, bufferSize)}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		s.Close()
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	return s, nil
}

// Close does nothing to a nil socket.
func (s *Socket) Close() {
	if s != nil {
		_ = unix.Close(s.fd)
	}
}

// Port is the sender in the notices of changes that this socket made.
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

// Queue adds a request to the batch, and reports whether that is now full.
func (s *Socket) Queue(kind, flags uint16, body []byte) (full bool) {
	s.out = native.AppendUint32(s.out, uint32(unix.NLMSG_HDRLEN+len(body)))
	s.out = native.AppendUint16(s.out, kind)
	s.out = native.AppendUint16(s.out, flags|unix.NLM_F_REQUEST)
	s.out = native.AppendUint32(s.out, uint32(s.queued))
	s.out = native.AppendUint32(s.out, 0)
	s.out = append(s.out, body...)
	s.queued++
	return s.queued >= maxBatch
}

func (s *Socket) send() error {
	batch := s.out
	s.out, s.queued = s.out[:0], 0
	for {
		if _, err := unix.Write(s.fd, batch); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// Flush sends the batch, and returns the first refusal other than harmless. The
// kernel goes on after a refusal, and has done all when the write returns.
func (s *Socket) Flush(harmless unix.Errno) (first error) {
	if s.queued == 0 {
		return nil
	}
	if err := s.send(); err != nil {
		return err
	}
	err := s.Drain(func(m Message) {
		if err := m.refusal(); first == nil && err != nil && !errors.Is(err, harmless) {
			first = err
		}
	})
	if first != nil {
		return first
	}
	return err
}

// Drain visits the messages that wait. ENOBUFS means that some were lost.
func (s *Socket) Drain(visit func(Message)) error {
	for {
		n, _, err := unix.Recvfrom(s.fd, s.in, unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			return nil
		} else if err != nil {
			return err
		}
		for m := range messages(s.in[:n]) {
			visit(m)
		}
	}
}

// Ask sends one request, and visits its replies to their end. With NLM_F_DUMP
// the kernel makes each datagram as the last is read, so nothing blocks.
func (s *Socket) Ask(ctx context.Context, kind, flags uint16, body []byte, visit func(body []byte)) error {
	s.Queue(kind, flags|unix.NLM_F_ACK, body)
	if err := s.send(); err != nil {
		return err
	}
	for ctx.Err() == nil {
		n, _, err := unix.Recvfrom(s.fd, s.in, unix.MSG_DONTWAIT)
		if err != nil {
			return fmt.Errorf("reading netlink: %w", err)
		}
		for m := range messages(s.in[:n]) {
			if m.Kind == unix.NLMSG_DONE || m.Kind == unix.NLMSG_ERROR {
				refusal := m.refusal()
				// Some kernels acknowledge a dump besides ending it.
				if err := s.Drain(func(Message) {}); err != nil {
					return err
				}
				return refusal
			}
			visit(m.Body)
		}
	}
	return ctx.Err()
}
