package portalset

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"os"
	"reflect"
	"slices"

	"github.com/coredns/caddy/caddyfile"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/forward"
	"github.com/coredns/coredns/plugin/pkg/proxy"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/probe"
)

// answerProbe answers a name of the doctor's here, so that it cannot go round a loop.
func (h *handler) answerProbe(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	name := r.Question[0].Name
	h.probes(name, probe.Arrived)
	own := behindGuards(h.block, plugin.HandlerFunc(func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
		h.probes(name, probe.Answered)
		return dns.RcodeSuccess, w.WriteMsg(query.EmptyReply(r, dns.RcodeNameError, probe.Zone+"."))
	}))
	if own == nil {
		return dns.RcodeRefused, nil
	}
	return own.ServeDNS(ctx, w, r)
}

// watchCorefile lets the doctor parse the Corefile, unless that came from no file.
func (i *instance) watchCorefile(path string) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return
	}
	i.deployment.WatchCorefile(func() error {
		text, err := os.ReadFile(path)
		if err == nil {
			_, err = caddyfile.Parse(path, bytes.NewReader(text), nil)
		}
		return err
	})
}

// blocksForDoctor describes the blocks that resolve every name.
func blocksForDoctor(blocks []*serverBlock) (described []doctor.Block) {
	for _, b := range blocks {
		if slices.Contains(plugin.OriginsFromArgsOrServerBlock(nil, b.keys), ".") {
			described = append(described, doctor.Block{Listeners: listenersOf([]*serverBlock{b}), Upstreams: b.usualUpstreams, Answers: b.answers})
		}
	}
	return described
}

// usualUpstreams leaves out the servers of a forward line for one zone. Such a server,
// as for the names of the LAN, may rightly send every other name back to us.
func (b *serverBlock) usualUpstreams() (upstreams []doctor.Upstream) {
	for f := range b.forwarders {
		// The plugin has no method that gives its zone.
		if zone := reflect.ValueOf(f).Elem().FieldByName("from"); !zone.IsValid() || zone.String() != "." {
			continue
		}
		options := proxy.Options{ForceTCP: f.ForceTCP(), PreferUDP: f.PreferUDP()}
		for _, server := range f.List() {
			upstreams = append(upstreams, doctor.Upstream{Name: server.Addr(), Ask: func(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
				reply, _, _, err := server.Connect(ctx, request.Request{W: &loopback{}, Req: query}, options)
				return reply, err
			}})
		}
	}
	return upstreams
}

// forwarders yields the block's forward lines, each of which leads to the next.
func (b *serverBlock) forwarders(yield func(*forward.Forward) bool) {
	for f, is := b.Handler("forward").(*forward.Forward); is && yield(f); {
		f, is = f.Next.(*forward.Forward)
	}
}

// answers reports whether the block's view and acl let a client's query through. Nothing is sent.
func (b *serverBlock) answers(ctx context.Context, client netip.Addr) (reached bool) {
	w, r := &pretendedClient{addr: client}, new(dns.Msg).SetQuestion("example.com.", dns.TypeA)
	for _, admits := range b.FilterFuncs {
		if !admits(ctx, &request.Request{W: w, Req: r}) {
			return false
		}
	}
	guarded := behindGuards(b.Config, plugin.HandlerFunc(func(context.Context, dns.ResponseWriter, *dns.Msg) (int, error) {
		reached = true
		return dns.RcodeSuccess, nil
	}))
	if guarded == nil {
		return true // a guard that we do not know must not count as one
	}
	_, _ = guarded.ServeDNS(ctx, w, r) // only whether it gets through matters
	return reached
}

type pretendedClient struct {
	loopback
	addr netip.Addr
}

func (w *pretendedClient) RemoteAddr() net.Addr {
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(w.addr, 1024))
}
