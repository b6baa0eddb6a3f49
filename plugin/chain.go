package portalset

import (
	"context"
	"errors"
	"net"
	"sync"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// ownChain sends the queries of the option "refresh" through the plugins that come
// after ours.
type ownChain struct {
	mu     sync.Mutex
	blocks []chainBlock
}

type chainBlock struct {
	zones   plugin.Zones
	hasView func() bool
	next    plugin.Handler
}

func (c *ownChain) add(keys []string, block *dnsserver.Config, next plugin.Handler) {
	if next == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.blocks = append(c.blocks, chainBlock{
		zones: plugin.OriginsFromArgsOrServerBlock(nil, keys), hasView: func() bool { return block.Handler("view") != nil }, next: next,
	})
}

// nextFor chooses a server block as the server does, by the longest zone. Among
// equals it prefers one with no view, which every client may use.
func (c *ownChain) nextFor(name string) (next plugin.Handler) {
	c.mu.Lock()
	defer c.mu.Unlock()
	best := 0
	for _, block := range c.blocks {
		rank := 2 * len(block.zones.Matches(name))
		if rank > 0 && !block.hasView() {
			rank++
		}
		if rank > best {
			best, next = rank, block.next
		}
	}
	return next
}

func (c *ownChain) resolve(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
	next := c.nextFor(query.Question[0].Name)
	if next == nil {
		return nil, errors.New("no server block with portalset serves the name")
	}
	var w loopback
	if _, err := next.ServeDNS(ctx, &w, query); w.reply == nil {
		return nil, err
	}
	return w.reply, nil
}

// loopback keeps the reply. To acl and other plugins it is a UDP client at 127.0.0.1.
type loopback struct{ reply *dns.Msg }

func (w *loopback) WriteMsg(reply *dns.Msg) error { w.reply = reply; return nil }
func (*loopback) Write(raw []byte) (int, error)   { return len(raw), nil }
func (*loopback) LocalAddr() net.Addr             { return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 53} }
func (w *loopback) RemoteAddr() net.Addr          { return w.LocalAddr() }
func (*loopback) Close() error                    { return nil }
func (*loopback) TsigStatus() error               { return nil }
func (*loopback) TsigTimersOnly(bool)             {}
func (*loopback) Hijack()                         {}
