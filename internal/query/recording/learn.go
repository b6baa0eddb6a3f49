package recording

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/refresh"
	"github.com/portalset/portalset/internal/query/resolve"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	maxInFlight = 16
	// askingTime bounds all the look-ups that follow one edit.
	askingTime = 1500 * time.Millisecond
)

// Lesson is what the recordings have to teach after one edit.
type Lesson struct {
	recorder *Recorder
	engine   *engine.Engine
	router   *resolve.Router
	ask      refresh.Resolver

	before          *engine.Generation
	resolversBefore *resolve.Table
}

// BeforeEdit notes the portals and resolvers in force. Ask is the server's own plugins.
func (r *Recorder) BeforeEdit(e *engine.Engine, router *resolve.Router, ask refresh.Resolver) Lesson {
	return Lesson{r, e, router, ask, e.Current(), router.Table()}
}

// Teach gives the recorded answers to the portals and the mapped rules that the edit has
// given their names, since the device will not ask again while it has them in its cache.
// A name that has got another resolver is asked again there instead. Teach returns the
// addresses of the answers that it has given.
func (l Lesson) Teach(ctx context.Context) (taught map[netip.Addr]bool) {
	ctx, cancel := context.WithTimeout(ctx, askingTime)
	defer cancel()
	var working sync.WaitGroup
	defer working.Wait()
	g, resolvers, slots := l.engine.Current(), l.router.Table(), make(chan struct{}, maxInFlight)
	hasMoved := func(text string) bool { return keyOf(l.resolversBefore, text) != keyOf(resolvers, text) }
	var holds []engine.Hold
	taught = map[netip.Addr]bool{}
	for _, recording := range l.recorder.all() {
		for _, n := range recording.copyNames() {
			switch portals := n.portals(g); {
			case len(portals) == 0:
			case slices.ContainsFunc(n.chain(), hasMoved):
				recording.dropAnswers(n.text)
				slots <- struct{}{}
				working.Go(func() {
					defer func() { <-slots }()
					recording.askAgain(ctx, l.engine, l.ask, n.text)
				})
			case !slices.Equal(portals, n.portals(l.before)), n.mappingOwner(g) != n.mappingOwner(l.before):
				for _, a := range n.answers {
					holds = append(holds, query.Observe(g, a.query, a.reply).Hold)
					query.EachAddress(a.reply, func(addr netip.Addr) { taught[addr] = true })
				}
			}
		}
	}
	for _, hold := range holds {
		hold.Wait() // they began together, so this takes one "hold" at most
	}
	return taught
}

func keyOf(table *resolve.Table, name string) resolve.Key {
	if table == nil {
		return resolve.UsualKey
	}
	return table.Route(name).Key
}

func (r *Recording) askAgain(ctx context.Context, e *engine.Engine, ask refresh.Resolver, text string) {
	defer diag.Recover("asking for a recorded name")
	for _, qtype := range [...]uint16{dns.TypeA, dns.TypeAAAA} {
		if ctx.Err() != nil {
			return
		}
		question := new(dns.Msg).SetQuestion(text+".", qtype).SetEdns0(dns.DefaultMsgSize, false)
		if reply, err := ask(ctx, question); err == nil {
			// The rewrite plugin changes the question in place.
			query.Observe(e.Current(), query.Query{Name: text + ".", Rewritten: question.Question[0].Name, Type: qtype, Origin: query.Inner, Client: r.Clients[0]}, reply)
		}
	}
}
