package fast

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coredns/coredns/plugin/pkg/edns"
	"github.com/miekg/dns"
)

// grace is how long a server's last queries may take, as with CoreDNS's own sockets.
const grace = 5 * time.Second

// Server is CoreDNS's server at one address, under one Corefile.
type Server struct {
	Addr       string // host and port
	Name       string // as the metrics have it
	Sockets    int    // how many sockets CoreDNS has there
	Context    context.Context
	ServeDNS   func(context.Context, dns.ResponseWriter, *dns.Msg)
	TsigSecret map[string]string
	Answers    *Answers // nil if every query must go through the plugins

	loop          *loop
	echoesOptions bool // a plugin has CoreDNS copy one of the plain options into replies
	busy          atomic.Int32
}

// loops has the loop of each address.
var loops = struct {
	sync.Mutex
	byAddr map[string]*loop
}{byAddr: map[string]*loop{}}

// Start gives s the UDP queries of its address, which CoreDNS must have bound already.
func (s *Server) Start() error {
	s.echoesOptions = slices.ContainsFunc(plainOptions[:], edns.SupportedOption)
	loops.Lock()
	defer loops.Unlock()
	if l := loops.byAddr[s.Addr]; l != nil && l.fault() == nil {
		l.handOver(s)
		return nil
	}
	l, err := openLoop(s)
	if err == nil {
		loops.byAddr[s.Addr] = l
	}
	return err
}

// Fault returns why the loop of a started server does not get all its queries, or nil.
func (s *Server) Fault() error { return s.loop.obstacle() }

// NoteStray says that one of CoreDNS's own sockets got a packet for a started server.
func (s *Server) NoteStray() { s.loop.noteStray() }

// Stop waits for the queries of a started server. It closes the loop, unless a newer
// server has taken that over.
func (s *Server) Stop() {
	loops.Lock()
	isLast := s.loop.server.Load() == s
	if isLast && loops.byAddr[s.Addr] == s.loop {
		delete(loops.byAddr, s.Addr)
	}
	loops.Unlock()
	if isLast {
		s.loop.close()
	} else {
		s.drain()
	}
}

// drain polls, so that a query pays for nothing but a count.
func (s *Server) drain() {
	for end := Now() + grace; s.busy.Load() > 0 && Now() < end; {
		time.Sleep(time.Millisecond)
	}
}
