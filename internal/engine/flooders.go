package engine

import (
	"cmp"
	"sync"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/setbuilder"
)

// flooders is the content of the one set that the policy does not state.
type flooders struct {
	mu      sync.Mutex
	set     *policy.Set // nil before the first change
	version uint64
}

// SetFlooders makes clients the set of red addresses.
func (e *Engine) SetFlooders(clients hostset.Set) {
	set := policy.NewSet(policy.Flooders, &listfile.Content{Hosts: clients})
	e.flooders.mu.Lock()
	defer e.flooders.mu.Unlock()
	e.flooders.set = set
	e.flooders.version++
	e.unoffered.Add(1)
	e.changed.raise()
}

func (f *flooders) state(never setbuilder.Set) *State {
	f.mu.Lock()
	defer f.mu.Unlock()
	state := stateOf(cmp.Or(f.set, &policy.Set{Name: policy.Flooders}), never)
	state.Version = Version{f.version, f.version}
	return state
}
