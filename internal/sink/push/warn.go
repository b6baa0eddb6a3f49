package push

import (
	"math/big"
	"slices"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/setbuilder"
)

// slash8 is the number of addresses above which a list is likely a mistake.
var slash8 = big.NewInt(1 << 24)

// warn logs, once for each Corefile, what the user may not expect of this sink. It
// holds no lock while it measures and logs, which would make answers wait.
func (r *reconciler) warn(entries setbuilder.Set) {
	r.mu.Lock()
	name, note, takes := r.options.List.Text, r.status.Note, r.takes
	if r.warned == r.revision || r.state != up || takes == (sink.Takes{}) {
		r.mu.Unlock()
		return
	}
	r.warned = r.revision
	r.mu.Unlock()
	p := r.engine.Current().Policy
	list, found := p.List(name)
	if found && takes.IPv6 == sink.Nothing && slices.ContainsFunc(list.Portals, func(i int) bool { return !p.Portals[i].NoAAAA }) {
		diag.Log.Warningf("%s: it takes no IPv6, so the IPv6 traffic of %q will bypass the rule; give it an IPv6 target, or its portals no_aaaa", r.traits.Name, name)
	}
	if covered := entries.IPv4().Size(); covered.Cmp(slash8) > 0 {
		diag.Log.Warningf("%s: %q covers %v IPv4 addresses, more than a /8; a list with tight routes only what was seen", r.traits.Name, name, covered)
	}
	// If the note only says that there is no IPv6, the first warning has covered it.
	if note != "" && takes != (sink.Takes{IPv4: sink.Prefixes}) {
		diag.Log.Warningf("%s: %s", r.traits.Name, note)
	}
}
