package udpbatch

import (
	"errors"
	"math"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// receiveBuffer holds a burst of some thousand queries, if the system allows that much.
	receiveBuffer = 1 << 20
	// sendPatience ends a wait for room in the send buffer.
	sendPatience = time.Second
)

// Socket is a UDP socket that Go's poller does not watch. The poller would wake a
// thread for each packet that comes or goes, even while a reader is busy.
type Socket struct {
	fd       int
	local    *net.UDPAddr
	wildcard bool

	// poll is an epoll instance with fd in it. Go's poller watches that, and hears of
	// a packet only during [Socket.Await].
	poll    *os.File
	rawPoll syscall.RawConn

	closing sync.RWMutex // a send holds it, so that it never meets a reused descriptor
	closed  bool
}

// Adopt takes over the socket of conn, and closes conn.
func Adopt(conn *net.UDPConn) (*Socket, error) {
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &Socket{}
	s.local, _ = conn.LocalAddr().(*net.UDPAddr)
	s.wildcard = s.local.IP.IsUnspecified()
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(err, dupErr); err != nil {
		return nil, err
	}
	if err := errors.Join(s.setOptions(), s.openPoll()); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Socket) setOptions() error {
	_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer) // the default also works
	var err error
	if s.wildcard && s.local.IP.To4() != nil {
		err = unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
	} else if s.wildcard {
		err = unix.SetsockoptInt(s.fd, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1) // it covers IPv4 too
	}
	patience := unix.NsecToTimeval(sendPatience.Nanoseconds())
	return errors.Join(err, unix.SetsockoptTimeval(s.fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &patience), unix.SetNonblock(s.fd, false))
}

func (s *Socket) openPoll() error {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	err = errors.Join(unix.SetNonblock(fd, true), unix.EpollCtl(fd, unix.EPOLL_CTL_ADD, s.fd, &unix.EpollEvent{Events: unix.EPOLLONESHOT}))
	s.poll = os.NewFile(uintptr(fd), "epoll")
	if err == nil {
		s.rawPoll, err = s.poll.SyscallConn()
	}
	return err
}

// Attract sends all packets for the port to the socket that has this index. The sockets
// of a port count from 0 in the order of their binding, and when one closes, the last
// takes its index. If none has the index, the kernel spreads the packets as usual.
func (s *Socket) Attract(index int) error { return s.attract(uint32(index)) }

func (s *Socket) attract(index uint32) error {
	program := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: index}}
	return os.NewSyscallError("setsockopt", unix.SetsockoptSockFprog(s.fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &program))
}

// Leave sends all further packets to the port's other sockets. This one can still read
// what it has, and send. After a failure, it only goes on getting its share.
func (s *Socket) Leave() {
	_ = s.attract(math.MaxUint32)
	// The kernel gives a connected socket only its peer's packets, and this peer sends none.
	if self, err := unix.Getsockname(s.fd); err == nil && unix.Connect(s.fd, self) != nil {
		_ = unix.Connect(s.fd, &unix.SockaddrInet4{Port: s.local.Port, Addr: [4]byte{127, 0, 0, 1}}) // loopback may lack IPv6
	}
}

// Await returns when there may be a packet. Unlike a receive that waits, it leaves the
// thread to other goroutines. Calls must not overlap.
func (s *Socket) Await() error {
	var armed bool
	var armErr error
	err := s.rawPoll.Read(func(poll uintptr) bool {
		var event [1]unix.EpollEvent
		if armed {
			// Taking the event disarms it. Left armed, it could fire unheard between two calls.
			taken, _ := unix.EpollWait(int(poll), event[:], 0)
			return taken != 0
		}
		event[0].Events = unix.EPOLLIN | unix.EPOLLONESHOT
		armed, armErr = true, unix.EpollCtl(int(poll), unix.EPOLL_CTL_MOD, s.fd, &event[0])
		return armErr != nil
	})
	return errors.Join(err, armErr)
}

// Interrupt ends every wait for a packet, now and later.
func (s *Socket) Interrupt() {
	_ = unix.Shutdown(s.fd, unix.SHUT_RD) // it works even where it reports ENOTCONN
}

// Close may overlap with sends, which are then dropped, and with no other call.
func (s *Socket) Close() {
	s.closing.Lock()
	defer s.closing.Unlock()
	s.closed = true
	if s.poll != nil {
		s.poll.Close()
	}
	_ = unix.Close(s.fd)
}
