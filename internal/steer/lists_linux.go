package steer

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sink/nftables"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/sys/wake"
)

// keepAfterKill is how long the addresses stay that a killed server had given out
// but not yet stored. Clients still have them, and would otherwise leave by the ISP.
const keepAfterKill = time.Hour

// setNames are a list's sets for each family. Single addresses have hash sets, to
// which one is added in constant time.
type setNames struct{ prefixes, hosts [len(families)]string }

func setNamesOf(list string) setNames {
	stem := "list_" + label(list)
	return setNames{[...]string{stem + "_nets4", stem + "_nets6"}, [...]string{stem + "_hosts4", stem + "_hosts6"}}
}

func setsOf(lists []string) (all []string) {
	for _, list := range lists {
		names := setNamesOf(list)
		all = slices.Concat(all, names.prefixes[:], names.hosts[:])
	}
	return all
}

// listsOf returns the [policy.Rule.SetsName] of the rules' lists, each once.
func listsOf(p *policy.Policy) (names []string) {
	for _, rule := range p.Rules {
		if rule.List != nil && !slices.Contains(names, rule.SetsName) {
			names = append(names, rule.SetsName)
		}
	}
	return names
}

// listOptions tell a list's reconciler from the others across a reload.
type listOptions struct {
	name   string
	stated bool
}

// Lists returns the sinks that keep the rules' sets filled. Call it after [Steering.Configure].
func (s *Steering) Lists(p *policy.Policy) (sinks []push.Extra) {
	for _, name := range listsOf(p) {
		rule := p.Rules[slices.IndexFunc(p.Rules, func(r *policy.Rule) bool { return r.SetsName == name })]
		list, sets := corefile.Word{Text: rule.Name.Text, Place: corefile.Place{Option: "steer"}}, setNamesOf(name)
		sinks = append(sinks, push.Extra{
			Sink:   corefile.Sink{List: list, Options: listOptions{name, rule.Map}, Stated: rule.Map, Label: name},
			Target: &listTarget{Target: nftables.InTable(string(ourTable), sets.prefixes, sets.hosts), name: name, controller: s.controller, suspect: make(chan struct{}, 1)},
		})
	}
	return sinks
}

// listTarget is an nftables sink that tells the controller when its sets are right.
type listTarget struct {
	sink.Target
	name       string
	controller *controller
	suspect    chan struct{}

	reads   int  // the calls of Read since the last Apply
	started bool // an Apply has succeeded
	// leftover is what a killed server left in the sets and the list lacks. The
	// reconciler is not shown these entries until leftoverUntil. The value is false for
	// one that the kernel has lost since, which the repair puts back.
	leftover      map[netip.Prefix]bool
	leftoverUntil time.Time
}

func (t *listTarget) Traits() sink.Traits {
	return sink.Traits{Name: "steer:" + t.name, CheckEvery: longestRest, Suspect: t.suspect, Atomic: true, TakesPartial: true}
}

func (t *listTarget) Read(ctx context.Context) (sink.Holding, error) {
	// If Read after Read leads to no Apply, the list cannot be shaped, and nobody should wait for it.
	const stuckAfter = 3
	t.reads++
	t.controller.lists.update(t.name, func(s *listState) { s.stuck, s.suspect = t.reads > stuckAfter, t.suspect })
	holding, err := t.Target.Read(ctx)
	if err != nil {
		t.controller.lists.update(t.name, func(s *listState) { s.stuck, s.fault = true, err })
		return holding, err
	}
	inKernel := make(map[netip.Prefix]bool, len(t.leftover))
	for p := range t.leftover {
		inKernel[p] = false
	}
	holding.Entries = slices.DeleteFunc(holding.Entries, func(p netip.Prefix) bool {
		_, isLeftover := inKernel[p]
		if isLeftover {
			inKernel[p] = true
		}
		return isLeftover
	})
	t.leftover = inKernel
	return holding, nil
}

// Apply ends a repair only once the rules are in force too, so that the answers
// which wait for it wait for them. With no Portion, one call is the whole repair.
func (t *listTarget) Apply(ctx context.Context, ops []sink.Op) error {
	ops = t.sparingLeftovers(ops)
	if t.reads > 0 {
		ops = t.restoringLeftovers(ops)
	}
	err := t.Target.Apply(ctx, ops)
	if err != nil || t.reads == 0 {
		return err
	}
	t.reads, t.started = 0, true
	inForce := make(chan struct{})
	t.controller.lists.update(t.name, func(s *listState) { *s = listState{checked: time.Now(), inForce: inForce, suspect: t.suspect} })
	t.controller.nudge()
	select {
	case <-inForce:
	case <-ctx.Done():
	}
	return nil
}

func (t *listTarget) sparingLeftovers(ops []sink.Op) []sink.Op {
	collecting := !t.started && t.controller.lists.killed.Load()
	if !collecting && len(t.leftover) == 0 {
		return ops
	}
	return slices.DeleteFunc(slices.Clone(ops), func(op sink.Op) bool {
		if collecting && op.Remove && op.Prefix.IsSingleIP() {
			t.leftover[op.Prefix], t.leftoverUntil = true, time.Now().Add(keepAfterKill)
			return true
		}
		isThere := t.leftover[op.Prefix]
		delete(t.leftover, op.Prefix)
		return isThere
	})
}

// restoringLeftovers adds those that the last Read did not find. If the change fails,
// the next Read finds them missing again.
func (t *listTarget) restoringLeftovers(ops []sink.Op) []sink.Op {
	ops = slices.Clip(ops)
	for p, inKernel := range t.leftover {
		if !inKernel {
			ops, t.leftover[p] = append(ops, sink.Op{Prefix: p}), true
		}
	}
	return ops
}

func (t *listTarget) Intact(ctx context.Context) bool {
	start := time.Now()
	if len(t.leftover) > 0 && start.After(t.leftoverUntil) {
		t.leftover = nil
		return false
	}
	intact := t.Target.Intact(ctx)
	if intact {
		t.controller.lists.update(t.name, func(s *listState) { s.checked = start })
	}
	return intact
}

// Admit implements [sink.Admitter]. While no rule uses the sets, an answer gains
// nothing by it, and must wait for the repair.
func (t *listTarget) Admit(ctx context.Context, addrs []netip.Addr) error {
	if used := t.controller.lists.setsInUse.Load(); used == nil || !slices.Contains(*used, setNamesOf(t.name).hosts[ipv4]) {
		return errFilling
	}
	return t.Target.(sink.Admitter).Admit(ctx, addrs)
}

// Admitted implements [sink.Admitter].
func (t *listTarget) Admitted() []netip.Prefix {
	entries := t.Target.(sink.Admitter).Admitted()
	for _, p := range entries {
		delete(t.leftover, p) // the reconciler knows of it now
	}
	return entries
}

func (t *listTarget) Close(removed bool) {
	t.Target.Close(removed)
	t.controller.lists.remove(t.name)
	t.controller.nudge()
}

// listRegistry is where the lists' reconcilers and the controller meet.
type listRegistry struct {
	killed atomic.Bool // the last server did not stop cleanly
	closed atomic.Bool // a list has gone, so its sets may go too
	// setsInUse are those that the kernel's rules look in, as far as is known.
	setsInUse atomic.Pointer[[]string]

	mu     sync.Mutex
	states map[string]listState
}

type listState struct {
	checked time.Time     // when its sets were last known to be right
	inForce chan struct{} // its reconciler waits for this to be closed; nil if it does not
	suspect chan struct{} // asks its reconciler for a check
	stuck   bool          // its sets cannot be filled at present
	fault   error
}

func (r *listRegistry) update(name string, change func(*listState)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.states == nil {
		r.states = map[string]listState{}
	}
	state := r.states[name]
	change(&state)
	r.states[name] = state
}

func (r *listRegistry) remove(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.states, name)
	r.closed.Store(true)
}

// suspect has every list's sets checked now.
func (r *listRegistry) suspect() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range r.states {
		wake.Up(s.suspect)
	}
}

// names returns the lists whose reconcilers are running. Each would create its sets again.
func (r *listRegistry) names() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Keys(r.states))
}

// checkedSince reports whether there is no reason to wait for any of the lists.
func (r *listRegistry) checkedSince(lists []string, since time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !slices.ContainsFunc(lists, func(name string) bool {
		s := r.states[name]
		return !s.stuck && s.inForce == nil && !s.checked.After(since)
	})
}

// fault returns why one of the lists cannot reach its sets, or nil.
func (r *listRegistry) fault(lists []string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range lists {
		if err := r.states[name].fault; err != nil {
			return err
		}
	}
	return nil
}

// waiting returns the channels on which reconcilers wait, by their lists.
func (r *listRegistry) waiting() map[string]chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	channels := map[string]chan struct{}{}
	for name, s := range r.states {
		if s.inForce != nil {
			channels[name] = s.inForce
		}
	}
	return channels
}

// release lets the reconcilers go on that an earlier call of waiting returned.
func (r *listRegistry) release(channels map[string]chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for name, channel := range channels {
		if s := r.states[name]; s.inForce == channel {
			s.inForce = nil
			r.states[name] = s
		}
		close(channel)
	}
}
