package shaping

import (
	"sync"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Include adds entries to a list that has not been shaped yet, as if they were a set
// among its members. So "never", "subtract" and the limit apply to them too.
func (l *List) Include(entries setbuilder.Set) {
	// The list's version must differ from any that it has without these entries.
	const changes = 1 << 62
	l.Members = append(l.Members, Member{list: l, State: &engine.State{
		Portal: &policy.Portal{}, IsSet: true, Version: engine.Version{Routed: changes, Known: changes},
		Served: sync.OnceValue(func() setbuilder.Set { return entries.Subtract(l.policy.Never) }),
		Known: sync.OnceValue(func() hostset.Set {
			var hosts hostset.Builder
			for entry := range entries.All() {
				if entry.IsSingleIP() {
					hosts.Add(entry.Addr())
				}
			}
			return hosts.Set()
		}),
	}})
}
