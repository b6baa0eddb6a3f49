package recording

import (
	"context"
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

// BeforeEdit notes the portals and resolvers in force. Once the edit is in force, the
// function that it returns teaches the recorded answers to the portals that have gained
// their names, since the device will not ask again while it has them in its cache. A
// name that has got another resolver is asked again instead, by ask.
func (r *Recorder) BeforeEdit(e *engine.Engine, router *resolve.Router, ask refresh.Resolver) (learn func(context.Context)) {
	before, resolversBefore := e.Current(), router.Table()
	return func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, askingTime)
		defer cancel()
		var asking sync.WaitGroup
		defer asking.Wait()
		g, resolvers, slots := e.Current(), router.Table(), make(chan struct{}, maxInFlight)
		hasMoved := func(text string) bool { return keyOf(resolversBefore, text) != keyOf(resolvers, text) }
		for _, recording := range r.all() {
			for _, n := range recording.copyNames() {
				switch portals := n.portals(g); {
				case len(portals) == 0:
				case slices.ContainsFunc(n.chain(), hasMoved):
					recording.dropAnswers(n.text)
					slots <- struct{}{}
					asking.Go(func() {
						defer func() { <-slots }()
						recording.askAgain(ctx, e, ask, n.text)
					})
				case !slices.Equal(portals, n.portals(before)):
					for _, a := range n.answers {
						query.Observe(g, a.query, a.reply)
					}
				}
			}
		}
	}
}

func keyOf(table *resolve.Table, name string) resolve.Key {
	if table == nil {
		return resolve.UsualKey
	}
	return table.Route(name).Key
}

// dropAnswers keeps a later edit from teaching what the wrong resolver has said.
func (r *Recording) dropAnswers(text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.names[text].answers = nil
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
			query.Observe(e.Current(), query.Query{Name: text + ".", Rewritten: question.Question[0].Name, Type: qtype, Client: r.Clients[0]}, reply)
		}
	}
}
