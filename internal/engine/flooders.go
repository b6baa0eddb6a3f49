package engine

import (
	"cmp"
	"sync"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// flooders holds the clients that ask too often. It is the only set whose content
// comes from the queries, and not from the policy.
type flooders struct {
	mu      sync.Mutex
	set     *policy.Set // nil before the first change
	version uint64
}

// SetFlooders replaces the content of the set "flooders".
func (e *Engine) SetFlooders(clients hostset.Set) {
	set := policy.FloodersSet(clients)
	e.flooders.mu.Lock()
	defer e.flooders.mu.Unlock()
	e.flooders.set = set
	e.flooders.version++
	e.unoffered.Add(1)
	e.wakeReaders()
}

func (f *flooders) state(never setbuilder.Set) *State {
	f.mu.Lock()
	defer f.mu.Unlock()
	state := stateOf(cmp.Or(f.set, &policy.Set{Name: policy.Flooders}), never)
	state.Version = Version{f.version, f.version}
	return state
}
