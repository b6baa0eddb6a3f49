package portalset

import (
	"slices"
	"sync"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"

	"github.com/portalset/portalset/internal/corefile"
)

// Our directive stands ahead of acl and cache, but resolving must come after them.
// So that plugin.cfg needs no second line, we add further handlers to the chain
// ourselves, once every directive has been set up:
//
//	handler, rewrite, acl, chooser, cache, keyRemover, hosts, file, sender, forward

// stages follows the Corefile that is being read. Caddy reads one at a time.
var stages struct {
	sync.Mutex
	watched  map[string]bool // the directives that have our callback, which cannot be removed
	context  caddy.Context
	instance *instance
}

// serverBlock is a block that has our directive.
type serverBlock struct {
	*dnsserver.Config
	keys []string
	// lengthAfter has the length of the chain after each directive, from ours on.
	lengthAfter []int
	fast        *fastBlock // nil without that option
}

// awaitLaterDirectives has caddy report the end of our directive and of each later one.
func (i *instance) awaitLaterDirectives(c *caddy.Controller) {
	stages.Lock()
	defer stages.Unlock()
	if stages.watched == nil {
		stages.watched = map[string]bool{}
	}
	stages.context, stages.instance = c.Context(), i
	for _, directive := range fromOurs() {
		if !stages.watched[directive] {
			stages.watched[directive] = true
			caddy.RegisterParsingCallback(c.ServerType(), directive, afterDirective)
		}
	}
}

// fromOurs returns our directive and those that follow it.
func fromOurs() []string {
	if ours := slices.Index(dnsserver.Directives, corefile.Directive); ours >= 0 {
		return dnsserver.Directives[ours:]
	}
	return nil
}

func afterDirective(context caddy.Context) error {
	stages.Lock()
	defer stages.Unlock()
	if context != stages.context {
		return nil
	}
	i := stages.instance
	for _, block := range i.blocks {
		block.lengthAfter = append(block.lengthAfter, len(block.Plugin))
		if len(block.lengthAfter) == len(fromOurs()) {
			i.addStages(block)
			stages.context, stages.instance = nil, nil
		}
	}
	return nil
}

// span returns where a directive's plugins are in the chain. For a directive that
// this binary lacks, or that comes before ours, that is the chain's end.
func (b *serverBlock) span(directive string) (start, end int) {
	if i := slices.Index(fromOurs(), directive); i > 0 {
		return b.lengthAfter[i-1], b.lengthAfter[i]
	}
	return len(b.Plugin), len(b.Plugin)
}

func (i *instance) addStages(block *serverBlock) {
	cfg := i.reader.Config()
	resolves := len(cfg.Resolvers()) > 0
	cache, afterCache := block.span("cache")
	if cfg.Fast {
		i.addFast(block, cache, afterCache)
	}
	forward, _ := block.span("forward")
	grpc, _ := block.span("grpc")
	upstream := min(forward, grpc)
	if upstream == len(block.Plugin) && !resolves && !cfg.DoHCanaries {
		return // nothing is forwarded, and the file plugin acts otherwise if it is not last
	}
	insert := func(at int, build func(next plugin.Handler) plugin.Handler) {
		block.Plugin = slices.Insert(block.Plugin, at, func(next plugin.Handler) plugin.Handler {
			if next == nil {
				next = plugin.HandlerFunc(endOfChain)
			}
			return build(next)
		})
	}
	// Each goes in ahead of the one before, so that the places stay true.
	insert(upstream, func(next plugin.Handler) plugin.Handler {
		return &sender{stage{next}, cfg.DoHCanaries, cfg.Steering.Pool.Prefixes, cfg.Fast}
	})
	if !resolves {
		return
	}
	cached := cache < afterCache && afterCache <= upstream
	if cached {
		insert(afterCache, func(next plugin.Handler) plugin.Handler { return &keyRemover{stage{next}} })
	}
	insert(min(cache, upstream), func(next plugin.Handler) plugin.Handler { return &chooser{stage{next}, i.deployment.Resolvers, cached} })
}

// stage is what the further handlers have in common.
type stage struct{ next plugin.Handler }

// Name implements [plugin.Handler]. CoreDNS finds a handler by its name, and of
// those that share one it takes the first in the chain.
func (stage) Name() string { return corefile.Directive }
