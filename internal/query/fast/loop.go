package fast

import (
	"fmt"
	"net"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/coredns/coredns/plugin/pkg/reuseport"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/udpbatch"
)

// loop reads a socket of our own, which shares its port with CoreDNS's and takes all of
// their packets. It lives through reloads, so that no packet falls between two sockets.
type loop struct {
	id     uint32
	socket *udpbatch.Socket
	local  net.Addr
	server atomic.Pointer[Server]
	outbox outbox

	helpers  chan *reader // those that are not running; nil for one not made yet
	readers  sync.WaitGroup
	stopping atomic.Bool
	strays   atomic.Int32
	// strayFrom is the time before which no packet counts as a stray.
	strayFrom       atomic.Int64
	warnedOfSharing atomic.Bool

	mu      sync.Mutex
	index   int // that of our socket among those of the port, as far as we know
	failure error
}

var lastLoopID atomic.Uint32

func openLoop(s *Server) (*loop, error) {
	conn, err := reuseport.ListenPacket("udp", s.Addr)
	if err != nil {
		return nil, err
	}
	l := &loop{id: lastLoopID.Add(1), local: conn.LocalAddr(), index: s.Sockets, helpers: make(chan *reader, runtime.GOMAXPROCS(0)-1)}
	udp, _ := conn.(*net.UDPConn)
	if l.socket, err = udpbatch.Adopt(udp); err != nil {
		return nil, err
	}
	if err := l.attract(); err != nil {
		l.socket.Close()
		return nil, err
	}
	l.outbox.batch = l.socket.NewBatch(batchSize, 0)
	for range cap(l.helpers) {
		l.helpers <- nil
	}
	s.loop = l
	l.server.Store(s)
	l.readers.Go(func() {
		if err := diag.Try("reading queries", newReader(l).lead); err != nil {
			go l.fail(err)
		}
	})
	return l, nil
}

// handOver gives the loop to the server of a newer Corefile.
func (l *loop) handOver(s *Server) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s.loop = l
	l.server.Store(s)
	if l.index > s.Sockets && !l.stopping.Load() { // the multisocket plugin now has fewer
		l.index = s.Sockets
		_ = l.attract() // all sockets answer, whichever gets the packets
	}
}

// enter returns the server for a batch, which counts as its work until the caller ends that.
func (l *loop) enter() *Server {
	for {
		s := l.server.Load()
		s.busy.Add(1)
		if s == l.server.Load() {
			return s
		}
		s.busy.Add(-1)
	}
}

// callHelper starts one more reader, if there is a processor for it.
func (l *loop) callHelper() {
	if pool.busy.Load() > 0 && len(l.helpers) <= 1 {
		return // the last processor is better spent on the workers
	}
	select {
	case helper := <-l.helpers:
		l.readers.Go(func() {
			if helper == nil {
				helper = newReader(l)
			}
			helper.help()
			l.helpers <- helper
		})
	default:
	}
}

// fail leaves the port to CoreDNS's own socket.
func (l *loop) fail(cause error) {
	cause = fmt.Errorf("the loop at %s has failed, and CoreDNS's own socket serves: %w", l.local, cause)
	diag.Log.Errorf("fast: %v", cause)
	l.mu.Lock()
	l.failure = cause
	l.mu.Unlock()
	l.close()
}

func (l *loop) fault() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

// close answers the queries that the socket has taken, and then closes it.
func (l *loop) close() {
	l.mu.Lock()
	if l.stopping.Load() {
		l.mu.Unlock()
		return
	}
	l.socket.Leave() // first, or a packet could come after the readers have ended
	l.stopping.Store(true)
	l.mu.Unlock()
	l.socket.Interrupt()
	l.readers.Wait()
	l.server.Load().drain()
	l.socket.Close()
}
