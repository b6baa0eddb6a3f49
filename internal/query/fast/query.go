package fast

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/sys/udpbatch"
)

// Query is one query on its way through the plugins. It is their context and their
// writer. It is never reused, since the cache plugin can keep both.
type Query struct {
	context.Context
	server  *Server
	packet  []byte
	request dns.Msg
	peer    udpbatch.Peer
	remote  net.UDPAddr
	ip      [16]byte // room for remote
	progress

	reachedCache bool
	passedCache  atomic.Bool // a prefetch sets it from another goroutine
	since        time.Duration
}

type queryKey struct{}

// QueryOf returns nil unless ctx is that of a query which a loop has read.
func QueryOf(ctx context.Context) *Query {
	q, _ := ctx.Value(queryKey{}).(*Query)
	return q
}

// Value implements [context.Context].
func (q *Query) Value(key any) any {
	if key == (queryKey{}) {
		return q
	}
	return q.Context.Value(key)
}

// NoteCache says that the cache has been asked, and that the TTLs which it gives have been
// the same since that time. q may be nil.
func (q *Query) NoteCache(since time.Duration) {
	if q == nil || q.passedCache.Load() {
		return
	}
	if !q.reachedCache || since < q.since {
		q.reachedCache, q.since = true, since
	}
}

// NoteMiss says that the answer is not the cache's alone. q may be nil.
func (q *Query) NoteMiss() {
	if q != nil {
		q.passedCache.Store(true)
	}
}

// serve leaves to package dns each packet that needs more than unpacking.
func (q *Query) serve() {
	request := &q.request
	if !isAccepted(q.packet) || request.Unpack(q.packet) != nil || request.IsTsig() != nil {
		q.serveByLibrary()
		return
	}
	q.server.ServeDNS(q, q, request)
}

// WriteMsg implements [dns.ResponseWriter].
func (q *Query) WriteMsg(reply *dns.Msg) error {
	return q.server.loop.outbox.sendMessage(reply, q.peer)
}

// Write implements [dns.ResponseWriter].
func (q *Query) Write(reply []byte) (int, error) {
	q.server.loop.outbox.send(reply, q.peer)
	return len(reply), nil
}

// LocalAddr implements [dns.ResponseWriter].
func (q *Query) LocalAddr() net.Addr { return q.server.loop.local }

// RemoteAddr implements [dns.ResponseWriter].
func (q *Query) RemoteAddr() net.Addr { return &q.remote }

// Close implements [dns.ResponseWriter].
func (*Query) Close() error { return nil }

// TsigStatus implements [dns.ResponseWriter].
func (*Query) TsigStatus() error { return nil }

// TsigTimersOnly implements [dns.ResponseWriter].
func (*Query) TsigTimersOnly(bool) {}

// Hijack implements [dns.ResponseWriter].
func (*Query) Hijack() {}

func newQuery(server *Server, packet *udpbatch.Packet, p progress) *Query {
	q := &Query{Context: server.Context, server: server, packet: append([]byte(nil), packet.Data...), peer: packet.Peer, progress: p}
	addr := q.peer.Remote.Addr()
	q.ip = addr.As16()
	q.remote = net.UDPAddr{IP: q.ip[len(q.ip)-addr.BitLen()/8:], Port: int(q.peer.Remote.Port()), Zone: addr.Zone()}
	return q
}
