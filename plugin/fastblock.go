package portalset

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/acl"
	"github.com/coredns/coredns/plugin/cache"
	"github.com/coredns/coredns/plugin/metrics"
	"github.com/coredns/coredns/plugin/metrics/vars"
	"github.com/coredns/coredns/plugin/pkg/rcode"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/query/fast"
	"github.com/portalset/portalset/internal/sys/diag"
)

// skippable are the plugins ahead of the cache that a repeated answer need not pass. Each
// does the same for the same plain query, or has its work done by [fast.Block]. Those
// behind the cache do not see a cached answer anyway.
var skippable = []string{
	"metadata", "geoip", "cancel", "nsid", "bufsize", "prometheus", "errors", "local",
	corefile.Directive, "any", "chaos", "tsig", "acl",
}

// fastBlock is what the option "fast" knows of one server block.
type fastBlock struct {
	*serverBlock
	ahead   []string     // the names of the handlers ahead of the cache
	cache   *cache.Cache // nil if the block has none
	sheds   bool
	refusal error // why nothing is answered from stored bytes

	// These are set before the first query, unless there is a refusal.
	stored  *fast.Block
	standIn *standIn // nil if the cache has options
}

// newFastBlock has the chain report its handlers, and the cache its hits and misses.
func newFastBlock(block *serverBlock, cacheAt, afterCache int) *fastBlock {
	b := &fastBlock{serverBlock: block, sheds: block.UDPDecorateWriterFunc != nil}
	for i, build := range block.Plugin[:cacheAt] {
		block.Plugin[i] = func(next plugin.Handler) plugin.Handler {
			built := build(next)
			if !slices.Contains(b.ahead, built.Name()) {
				b.ahead = append(b.ahead, built.Name())
			}
			return built
		}
	}
	if afterCache != cacheAt+1 {
		return b
	}
	buildCache := block.Plugin[cacheAt]
	block.Plugin[cacheAt] = func(next plugin.Handler) plugin.Handler {
		if next == nil {
			next = plugin.HandlerFunc(endOfChain)
		}
		built := buildCache(&behindCache{stage{next}})
		b.cache, _ = built.(*cache.Cache)
		return &beforeCache{b, built, next}
	}
	return b
}

func (b *fastBlock) refuse(cause error) {
	if b.refusal == nil {
		b.refusal = fmt.Errorf("the block %s: %w", strings.Join(b.keys, " "), cause)
	}
}

func (b *fastBlock) prepare() {
	for _, handler := range b.Handlers() {
		if _, bypasses := handler.(cache.ZoneBypasser); bypasses || handler.Name() == "view" {
			b.ahead = append(b.ahead, handler.Name())
		}
	}
	if others := slices.DeleteFunc(b.ahead, func(name string) bool { return slices.Contains(skippable, name) }); len(others) > 0 {
		slices.Reverse(others) // the chain is built from its end
		b.refuse(fmt.Errorf("each query must pass %s", strings.Join(others, " and ")))
	}
	if b.cache == nil {
		b.refuse(errors.New("it has no cache, so every answer must be asked for anew"))
	}
	stored := fast.Block{NewMeter: b.newMeter, LongestLife: math.MaxInt32 * time.Second}
	if guard := b.Handler("acl"); guard != nil {
		zones, err := aclZones(guard)
		if err != nil {
			b.refuse(err)
		}
		// Names that have the same longest zone are within the same zones.
		stored.ACLClass = func(name string) uint32 { return uint32(slices.Index(zones, zones.Matches(name)) + 1) }
	}
	if b.refusal != nil {
		return
	}
	switch options := cacheOptions(b.cache); {
	case len(options) == 0:
		b.standIn = newStandIn(b.cache.Zones)
	case slices.ContainsFunc(options, func(field string) bool { return !slices.Contains(sizesAndTimes, field) }):
		stored.LongestLife = time.Second // with prefetch or keepttl, it must go on seeing the question
	}
	b.stored = fast.NewBlock(stored)
}

// keep offers a reply for repeating.
func (b *fastBlock) keep(ctx context.Context, request, reply *dns.Msg) {
	defer diag.Recover("storing an answer")
	if q := fast.QueryOf(ctx); q != nil && b.stored != nil {
		q.Keep(b.stored, request, reply)
	}
}

// newMeter counts as the plugins prometheus and acl would.
func (b *fastBlock) newMeter(server string, w dns.ResponseWriter, asked, reply *dns.Msg) fast.Meter {
	var meter fast.Meter
	if m, found := b.Handler("prometheus").(*metrics.Metrics); found {
		zone := plugin.Zones(m.ZoneNames()).Matches(asked.Question[0].Name)
		if zone == "" {
			zone = "."
		}
		alike := &dns.Msg{Question: []dns.Question{{Qtype: asked.Question[0].Qtype}}}
		if opt := asked.IsEdns0(); opt != nil && opt.Do() {
			alike.SetEdns0(opt.UDPSize(), true)
		}
		state, code := request.Request{Req: alike, W: fast.ClientOf(addressOf(w.RemoteAddr()))}, rcode.ToString(reply.Rcode)
		meter = func(requestSize, replySize int) {
			vars.Report(server, state, zone, "", code, m.Next.Name(), replySize, time.Now(), vars.WithOriginalReqSize(requestSize))
		}
	}
	if b.Handler("acl") == nil {
		return meter
	}
	allowed := acl.RequestAllowCount.WithLabelValues(server, "")
	return func(requestSize, replySize int) {
		if allowed.Inc(); meter != nil {
			meter(requestSize, replySize)
		}
	}
}

// beforeCache has the cache's place in the chain.
type beforeCache struct {
	block        *fastBlock
	cache, after plugin.Handler
}

// Name implements [plugin.Handler].
func (c *beforeCache) Name() string { return c.cache.Name() }

// ServeDNS implements [plugin.Handler].
func (c *beforeCache) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if c.block.standIn != nil {
		return c.block.standIn.serve(ctx, w, r, c.after)
	}
	fast.QueryOf(ctx).NoteCache(fast.Now())
	return c.cache.ServeDNS(ctx, w, r)
}

// behindCache sees the queries that the cache has not answered.
type behindCache struct{ stage }

// ServeDNS implements [plugin.Handler].
func (c *behindCache) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	fast.QueryOf(ctx).NoteMiss()
	return c.next.ServeDNS(ctx, w, r)
}
