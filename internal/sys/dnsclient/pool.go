package dnsclient

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// idleTime is how long an unused connection is kept. It is also the whole life
	// of a UDP socket, so that the source port keeps changing.
	idleTime = 10 * time.Second
	// maxDatagram is the largest reply that is read over UDP. A larger one counts as truncated.
	maxDatagram = 4096
)

// pool is the transport for UDP, TCP and TLS. It reuses connections, each of
// which carries one query at a time.
type pool struct {
	dialer  *dns.Client
	address string
	turns   chan struct{} // has an element for each connection in use

	mu      sync.Mutex
	idle    []*connection // the longest unused first
	sweeper *time.Timer   // nil unless a sweep is due
	closed  bool
}

type connection struct {
	*dns.Conn
	datagram []byte // room for a reply; nil for a stream
	expires  time.Time
}

func newPool(dialer *dns.Client, address string) *pool {
	size := maxStreams
	if dialer.Net == "udp" {
		size = maxDatagrams
	}
	return &pool{dialer: dialer, address: address, turns: make(chan struct{}, size)}
}

func (p *pool) exchange(ctx context.Context, deadline time.Time, packed []byte, question dns.Question) (*dns.Msg, error) {
	if err := p.awaitTurn(ctx, deadline); err != nil {
		return nil, err
	}
	defer func() { <-p.turns }()
	if conn := p.take(); conn != nil {
		reply, err := p.exchangeOn(ctx, conn, deadline, packed, question)
		if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			return reply, err
		}
		// The server may have closed the connection while it lay idle.
	}
	conn, err := p.dial(ctx, deadline)
	if err != nil {
		return nil, err
	}
	return p.exchangeOn(ctx, conn, deadline, packed, question)
}

func (p *pool) awaitTurn(ctx context.Context, deadline time.Time) error {
	select {
	case p.turns <- struct{}{}:
		return nil
	default:
	}
	select {
	case p.turns <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(time.Until(deadline)):
		return errBusy
	}
}

func (p *pool) dial(ctx context.Context, deadline time.Time) (*connection, error) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	dialled, err := p.dialer.DialContext(ctx, p.address)
	if err != nil {
		return nil, err
	}
	conn := &connection{Conn: dialled, expires: time.Now().Add(idleTime)}
	if p.dialer.Net == "udp" {
		conn.datagram = make([]byte, maxDatagram+1)
	}
	return conn, nil
}

// exchangeOn ends by keeping conn for another query, or by closing it.
func (p *pool) exchangeOn(ctx context.Context, conn *connection, deadline time.Time, packed []byte, question dns.Question) (*dns.Msg, error) {
	_ = conn.SetDeadline(deadline) // if the connection is broken, the write says so
	stopWatching := func() bool { return true }
	if ctx.Done() != nil {
		stopWatching = context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })
	}
	reply, err := conn.roundTrip(packed, question)
	if undisturbed := stopWatching(); err != nil || !undisturbed || !p.keep(conn) {
		conn.Close()
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		// The connection may have died without a word, as when its tunnel got
		// another address. Then so have the others, and each would cost a timeout.
		p.closeIdle(func(*connection) bool { return true })
	}
	return reply, err
}

func (c *connection) roundTrip(packed []byte, question dns.Question) (*dns.Msg, error) {
	_, _ = rand.Read(packed[:2]) // it never fails
	id := binary.BigEndian.Uint16(packed)
	if _, err := c.Write(packed); err != nil {
		return nil, err
	}
	if c.datagram != nil {
		return c.awaitDatagram(id, question)
	}
	raw, err := c.ReadMsgHeader(nil)
	if err != nil {
		return nil, err
	}
	reply := new(dns.Msg)
	if err := reply.Unpack(raw); err != nil {
		return nil, err
	}
	if reply.Id != id || !answers(reply, question) {
		return nil, errOtherReply
	}
	return reply, nil
}

// awaitDatagram passes over whatever is not the reply, such as a late or forged one.
func (c *connection) awaitDatagram(id uint16, question dns.Question) (*dns.Msg, error) {
	for {
		size, err := c.Read(c.datagram)
		if err != nil {
			return nil, err
		}
		reply := new(dns.Msg)
		if err := reply.Unpack(c.datagram[:size]); err != nil || size > maxDatagram {
			reply.Truncated = true // some servers cut a reply short without saying so
		}
		if reply.Id == id && answers(reply, question) {
			return reply, nil
		}
	}
}

// take returns the connection that was used last, or nil if none is idle.
func (p *pool) take() *connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := len(p.idle) - 1
	if last < 0 {
		return nil
	}
	conn := p.idle[last]
	p.idle = slices.Delete(p.idle, last, last+1)
	return conn
}

// keep reports whether it has put conn among the idle connections.
func (p *pool) keep(conn *connection) bool {
	now := time.Now()
	if conn.datagram == nil {
		conn.expires = now.Add(idleTime)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || now.After(conn.expires) {
		return false
	}
	p.idle = append(p.idle, conn)
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(idleTime/2, p.sweep)
	}
	return true
}

func (p *pool) sweep() {
	defer diag.Recover("closing idle DNS connections")
	now := time.Now()
	p.closeIdle(func(conn *connection) bool { return now.After(conn.expires) })
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) > 0 {
		p.sweeper.Reset(idleTime / 2)
	} else {
		p.sweeper = nil
	}
}

func (p *pool) closeIdle(chosen func(*connection) bool) {
	var kept, ended []*connection
	p.mu.Lock()
	for _, conn := range p.idle {
		if chosen(conn) {
			ended = append(ended, conn)
		} else {
			kept = append(kept, conn)
		}
	}
	p.idle = kept
	p.mu.Unlock()
	for _, conn := range ended {
		conn.Close()
	}
}

func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.closeIdle(func(*connection) bool { return true })
}
