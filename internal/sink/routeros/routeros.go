// Package routeros is the sink that keeps a MikroTik's address list, over REST.
package routeros

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
)

const (
	checkEvery = 30 * time.Second
	// portion is four rounds of requests.
	portion = 4 * parallel
)

type target struct {
	list    addressList
	renewer renewer
	takes   sink.Takes
	// unwanted entries have our comment, but are duplicates or no prefixes. The next
	// Apply removes them.
	unwanted []entry

	mu sync.Mutex // for the parallel requests of Apply and Admit
	// held has the router's entry for each prefix of the list. That is the user's own
	// entry if one was there when we tried to add ours.
	held     map[netip.Prefix]entry
	disabled map[netip.Prefix]bool // those of held that are disabled
	// admitted has the hosts that Admit has asked for. An entry is zero unless it was added.
	admitted map[netip.Prefix]entry
}

func newTarget(s corefile.Sink, _ *pull.Cache) sink.Target {
	o := s.Options.(options)
	list := addressList{newClient(o), o.addressList}
	return &target{list: list, renewer: renewer{list: list}, admitted: map[netip.Prefix]entry{}}
}

func (t *target) Traits() sink.Traits {
	return sink.Traits{Name: "routeros:" + t.list.host + "/" + t.list.name, CheckEvery: checkEvery, Portion: portion}
}

func (t *target) Read(ctx context.Context) (sink.Holding, error) {
	found, err := t.readList(ctx)
	if err == nil {
		err = t.renewer.retry(ctx, found.due)
	}
	if err != nil {
		return sink.Holding{}, err
	}
	t.adopt(found)
	return sink.Holding{Entries: slices.Collect(maps.Keys(t.held)), Takes: t.takes, Note: t.Note()}, nil
}

func (t *target) Intact(ctx context.Context) bool {
	found, err := t.readList(ctx)
	t.setAsideAdmitted(found)
	if err != nil || t.renewer.failed.Load() || found.takes != t.takes || len(found.unwanted) > 0 ||
		!maps.EqualFunc(found.held, t.held, func(_, _ entry) bool { return true }) {
		return false
	}
	t.adopt(found)
	return true
}

// findings are what one reading of the router's address list shows.
type findings struct {
	takes    sink.Takes
	held     map[netip.Prefix]entry
	unwanted []entry
	due      []entry // ours, and soon to time out
}

func (t *target) readList(ctx context.Context) (findings, error) {
	found := findings{takes: sink.Takes{IPv4: sink.Prefixes}, held: map[netip.Prefix]entry{}}
	entries, err := t.list.entries(ctx, menu4, "")
	if err != nil {
		return found, err
	}
	entries6, enabled, err := t.list.entries6(ctx)
	if enabled {
		found.takes.IPv6 = sink.Prefixes
	}
	for _, e := range append(entries, entries6...) {
		p, isPrefix := e.prefix()
		_, wasHeld := t.held[p]
		switch {
		case !e.ours():
			if wasHeld && !found.held[p].ours() {
				found.held[p] = e
			}
		case !isPrefix || found.held[p].ours():
			found.unwanted = append(found.unwanted, e)
		default:
			found.held[p] = e
			if e.needsRenewal() {
				found.due = append(found.due, e)
			}
		}
	}
	return found, err
}

func (t *target) adopt(found findings) {
	t.takes, t.held, t.unwanted = found.takes, found.held, found.unwanted
	t.disabled = map[netip.Prefix]bool{}
	for p, e := range t.held {
		t.holdLocked(p, e)
	}
	t.renewer.begin(found.due)
}

// holdLocked records the router's entry for p. A call that runs beside no other needs no lock.
func (t *target) holdLocked(p netip.Prefix, e entry) {
	t.held[p] = e
	if e.Disabled == "true" {
		t.disabled[p] = true
	}
}

// Apply keeps the order between additions and removals. It sends a run of
// additions, or of removals, in parallel.
func (t *target) Apply(ctx context.Context, ops []sink.Op) error {
	for len(ops) > 0 {
		size := slices.IndexFunc(ops, func(op sink.Op) bool { return op.Remove != ops[0].Remove })
		if size < 0 {
			size = len(ops)
		}
		if err := inParallel(ctx, ops[:size], t.applyOne); err != nil {
			return err
		}
		ops = ops[size:]
	}
	unwanted := t.unwanted
	t.unwanted = nil
	return inParallel(ctx, unwanted, t.list.remove)
}

func (t *target) applyOne(ctx context.Context, op sink.Op) error {
	if op.Remove {
		t.mu.Lock()
		e := t.held[op.Prefix]
		delete(t.held, op.Prefix)
		delete(t.disabled, op.Prefix)
		t.mu.Unlock()
		if !e.ours() {
			return nil
		}
		return t.list.remove(ctx, e)
	}
	e, err := t.list.add(ctx, op.Prefix)
	if err == nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.holdLocked(op.Prefix, e)
	}
	return err
}

// Close leaves the entries on the router, until they time out.
func (t *target) Close(bool) {
	t.renewer.end()
	t.list.http.CloseIdleConnections()
}
