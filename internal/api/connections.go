package api

import (
	"container/list"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"sync"

	"github.com/portalset/portalset/internal/sys/memory"
)

const (
	mostConnections = 4096
	// memoryPerConnection is the part of the memory limit that allows one connection.
	// One takes a third of that.
	memoryPerConnection = 128 << 10
	// Beyond this many requests at once, each must find free memory.
	manyRequests = 64

	// Heads that are longer than usualHead share mostLongHeads for the rest.
	usualHead, mostLongHeads = 8 << 10, 4 << 20
)

// connections keeps HTTP to its share of the descriptors, since DNS needs one for
// each query that it forwards.
//
// A connection is idle unless a handler is answering it. Fewer requests than
// connections are allowed, so a new connection can always take an idle one's place.
type connections struct {
	most, mostOfOne usage // in all, and for one source address

	mu        sync.Mutex
	all       usage
	bySource  map[netip.Addr]*usage
	idle      list.List // of *connection, the longest idle first
	longHeads int       // the bytes of all heads beyond usualHead
}

type usage struct{ connections, requests int }

func newConnections() *connections {
	share := min(mostConnections, descriptorLimit()/2)
	if limit := memory.Current(); limit.Bytes > 0 {
		share = min(share, max(limit.Bytes/memoryPerConnection, 256))
	}
	total := max(int(share), 16)
	return &connections{
		most:      usage{connections: total, requests: total - total/16},
		mostOfOne: usage{connections: total*3/4 + total/16, requests: total * 3 / 4},
		bySource:  map[netip.Addr]*usage{},
	}
}

// connection is an accepted socket. The lock of its pool guards its other fields.
type connection struct {
	*net.TCPConn
	pool   *connections
	source netip.Addr
	isTLS  bool

	idle     *list.Element // nil while a request is answered, and once it is closed
	headRead int
	closed   bool
}

// add counts a new socket, and closes an idle one if that makes too many.
func (p *connections) add(socket *net.TCPConn, isTLS bool) *connection {
	remote, _ := socket.RemoteAddr().(*net.TCPAddr)
	c := &connection{TCPConn: socket, pool: p, source: remote.AddrPort().Addr().Unmap(), isTLS: isTLS}
	if surplus := p.count(c); surplus != nil {
		_ = surplus.TCPConn.Close()
	}
	return c
}

func (p *connections) count(c *connection) (surplus *connection) {
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.bySource[c.source]
	if own == nil {
		own = new(usage)
		p.bySource[c.source] = own
	}
	p.all.connections++
	own.connections++
	c.idle = p.idle.PushBack(c)

	overOwn := own.connections > p.mostOfOne.connections
	if !overOwn && p.all.connections <= p.most.connections {
		return nil
	}
	oldest := p.idle.Front()
	for overOwn && oldest.Value.(*connection).source != c.source {
		oldest = oldest.Next()
	}
	surplus = oldest.Value.(*connection)
	surplus.removeLocked()
	return surplus
}

func (c *connection) Close() error {
	c.pool.mu.Lock()
	c.removeLocked()
	c.pool.mu.Unlock()
	return c.TCPConn.Close()
}

func (c *connection) removeLocked() {
	if c.closed {
		return
	}
	p, own := c.pool, c.pool.bySource[c.source]
	if c.idle != nil {
		p.idle.Remove(c.idle)
	} else {
		p.all.requests--
		own.requests--
	}
	p.all.connections--
	own.connections--
	if own.connections == 0 {
		delete(p.bySource, c.source)
	}
	c.forgetHeadLocked()
	c.idle, c.closed = nil, true
}

// begin counts a request, or says why it cannot be answered now.
func (c *connection) begin() error {
	requests, err := c.countRequest()
	if err == nil && requests > manyRequests {
		err = memory.Check("another request", 1<<20)
	}
	return err
}

func (c *connection) countRequest() (requests int, _ error) {
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	switch own := p.bySource[c.source]; {
	case c.closed:
		return 0, refuse(http.StatusServiceUnavailable, "the limit of %d connections is reached", p.most.connections)
	case own.requests >= p.mostOfOne.requests:
		return 0, refuse(http.StatusServiceUnavailable, "the limit of %d requests at once from one address is reached", p.mostOfOne.requests)
	case p.all.requests >= p.most.requests:
		return 0, refuse(http.StatusServiceUnavailable, "the limit of %d requests at once is reached", p.most.requests)
	default:
		own.requests++
	}
	p.all.requests++
	p.idle.Remove(c.idle)
	c.idle = nil
	return p.all.requests, nil
}

// end follows each call of begin, whatever that returned.
func (c *connection) end() {
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.closed || c.idle != nil {
		return
	}
	p.all.requests--
	p.bySource[c.source].requests--
	c.idle = p.idle.PushBack(c)
	c.forgetHeadLocked()
}

var longHeadsRefusal = fmt.Sprintf("HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 5\r\nContent-Type: text/plain\r\n\r\n"+
	"The limit of %d MiB for the heads of requests that pass %d KiB is reached.\n", mostLongHeads>>20, usualHead>>10)

// Read counts a request's head, which stays in memory until it has been answered.
func (c *connection) Read(buffer []byte) (int, error) {
	n, err := c.TCPConn.Read(buffer)
	if n == 0 || c.countHead(n) {
		return n, err
	}
	if !c.isTLS {
		_, _ = c.Write([]byte(longHeadsRefusal))
	}
	_ = c.Close()
	return c.TCPConn.Read(buffer) // net/http takes this error in silence
}

func (c *connection) countHead(n int) (fits bool) {
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.idle == nil {
		return true
	}
	before := max(c.headRead, usualHead)
	c.headRead += n
	if c.headRead <= usualHead {
		return true
	}
	p.longHeads += c.headRead - before
	return p.longHeads <= mostLongHeads
}

func (c *connection) forgetHeadLocked() {
	c.pool.longHeads -= max(c.headRead-usualHead, 0)
	c.headRead = 0
}
