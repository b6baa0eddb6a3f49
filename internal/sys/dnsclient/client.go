// Package dnsclient asks DNS servers over UDP, TCP, TLS and HTTPS. Unlike
// CoreDNS's own client, it lets the caller set options on each socket, which is
// how a query is sent through a chosen tunnel.
package dnsclient

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/miekg/dns"
)

const (
	// exchangeTimeout bounds one exchange, with its wait for a turn and its handshake.
	exchangeTimeout = 2 * time.Second
	// A query has a socket to itself, so these also bound the open descriptors.
	maxDatagrams = 256
	maxStreams   = 64
	// maxQueries counts those that wait for a socket, too.
	maxQueries = 4096
)

var (
	errBusy       = errors.New("too many queries are waiting for it")
	errOtherReply = errors.New("the reply is for another question")
)

// Control is called for each new socket before it connects, as in [net.Dialer].
type Control = func(network, address string, socket syscall.RawConn) error

// Client asks one server. It is safe for concurrent use.
type Client struct {
	server Server
	// The first transport is asked first, and the second, which only a plain
	// server has, after a truncated reply.
	transports []transport
	queries    atomic.Int32
	// silentSince is nil while the server answers. See [Ask].
	silentSince atomic.Pointer[time.Time]
}

// transport exchanges a packed query, whose ID it may overwrite, for its reply.
type transport interface {
	exchange(ctx context.Context, deadline time.Time, packed []byte, question dns.Question) (*dns.Msg, error)
	close()
}

// New returns a client, which opens no socket until it is used. control may be nil.
func New(server Server, control Control) *Client {
	dialer, address := &net.Dialer{Control: control}, server.dialAddress()
	secure := &tls.Config{ServerName: server.certifiedName(), MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(1)}
	c := &Client{server: server}
	switch server.Transport {
	case HTTPS:
		c.transports = []transport{newHTTPS(server, dialer, secure)}
	case TLS:
		c.transports = []transport{newPool(&dns.Client{Net: "tcp-tls", Dialer: dialer, TLSConfig: secure}, address)}
	default:
		c.transports = []transport{newPool(&dns.Client{Net: "udp", Dialer: dialer}, address), newPool(&dns.Client{Net: "tcp", Dialer: dialer}, address)}
	}
	return c
}

// Exchange returns the server's reply to a query of one question, whatever its
// response code. It gives up after two seconds, or when ctx ends. An error names
// the server.
func (c *Client) Exchange(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
	return c.exchangeBy(ctx, time.Now().Add(exchangeTimeout), query)
}

func (c *Client) exchangeBy(ctx context.Context, deadline time.Time, query *dns.Msg) (*dns.Msg, error) {
	reply, err := c.send(ctx, deadline, query)
	if err != nil {
		return nil, fmt.Errorf("resolver %s: %w", c.server, err)
	}
	reply.Id, reply.Question = query.Id, append(reply.Question[:0], query.Question[0])
	return reply, nil
}

func (c *Client) send(ctx context.Context, deadline time.Time, query *dns.Msg) (reply *dns.Msg, err error) {
	defer c.queries.Add(-1)
	if c.queries.Add(1) > maxQueries {
		return nil, errBusy
	}
	if len(query.Question) != 1 {
		return nil, errors.New("a query must have one question")
	}
	packed, err := query.Pack()
	if err != nil {
		return nil, err
	}
	for _, t := range c.transports {
		reply, err = t.exchange(ctx, deadline, packed, query.Question[0])
		if err != nil || !reply.Truncated {
			break
		}
	}
	return reply, err
}

// Close closes the idle connections. Queries that are under way, or that come
// later, still get their replies.
func (c *Client) Close() {
	for _, t := range c.transports {
		t.close()
	}
}

// answers reports whether reply is for the question. A server may leave the
// question out of a refusal or a truncated reply.
func answers(reply *dns.Msg, question dns.Question) bool {
	if len(reply.Question) == 0 {
		return reply.Response && (reply.Truncated || isFailure(reply))
	}
	got := reply.Question[0]
	return reply.Response && got.Qtype == question.Qtype && got.Qclass == question.Qclass && sameName(got.Name, question.Name)
}

// sameName compares a name off the wire with one that may be escaped otherwise.
func sameName(received, asked string) bool {
	if strings.EqualFold(received, asked) {
		return true
	}
	wire := make([]byte, 256)
	if _, err := dns.PackDomainName(asked, wire, 0, nil, false); err != nil {
		return false
	}
	asked, _, err := dns.UnpackDomainName(wire, 0)
	return err == nil && strings.EqualFold(received, asked)
}

// isFailure reports whether a reply says nothing about the name.
func isFailure(reply *dns.Msg) bool {
	return reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError
}
