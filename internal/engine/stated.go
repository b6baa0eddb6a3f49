package engine

import (
	"sync"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Stated returns the portal as it would be under p if it had learned nothing. Its
// Version changes only with the zones that the option "auto_replace" has replaced.
func (s *State) Stated(p *policy.Policy) *State {
	replaced := uint64(len(s.AutoKeys))
	return &State{
		Portal: s.Portal, AutoKeys: s.AutoKeys, Version: Version{replaced, replaced},
		Served: sync.OnceValue(func() setbuilder.Set {
			return newRoutes(p, s.Portal, s.AutoKeys, hostset.Set{}, nil).table.Routed().Subtract(p.Withheld)
		}),
		Known:   func() hostset.Set { return s.Hosts },
		learned: func() hostset.Set { return hostset.Set{} },
	}
}
