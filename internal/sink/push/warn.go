package push

import (
	"math/big"
	"slices"

	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/diag"
)

// slash8 is the number of addresses above which a list is likely a mistake.
var slash8 = big.NewInt(1 << 24)

// warnLocked says, once for each Corefile, what the user may not expect.
func (r *reconciler) warnLocked() {
	if r.warned == r.revision || !r.filled || r.wanted.Takes == (sink.Takes{}) {
		return
	}
	r.warned = r.revision
	p, name := r.engine.Current().Policy, r.options.List.Text
	list, found := p.List(name)
	if found && r.wanted.Takes.IPv6 == sink.Nothing && slices.ContainsFunc(list.Portals, func(i int) bool { return !p.Portals[i].NoAAAA }) {
		diag.Log.Warningf("%s: it takes no IPv6, so the IPv6 traffic of %q will bypass the rule; give it an IPv6 target, or its portals no_aaaa", r.traits.Name, name)
	}
	if covered := r.wanted.Set().IPv4().Size(); covered.Cmp(slash8) > 0 {
		diag.Log.Warningf("%s: %q covers %v IPv4 addresses, more than a /8; a list with tight routes only what was seen", r.traits.Name, name, covered)
	}
	// A note on IPv6 alone has its warning above.
	if takes := r.wanted.Takes; r.status.Note != "" && takes != (sink.Takes{IPv4: sink.Prefixes}) {
		diag.Log.Warningf("%s: %s", r.traits.Name, r.status.Note)
	}
}
