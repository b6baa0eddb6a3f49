package routeros

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/sink"
)

// namedInNote bounds the disabled entries that the note names.
const namedInNote = 3

// Note implements [sink.Noter]. A disabled entry routes nothing, and the router takes no
// second one for the same address. Enabling it is its owner's decision.
func (t *target) Note() string {
	var notes []string
	if t.takes.IPv6 == sink.Nothing {
		notes = append(notes, "IPv6 is disabled on the router")
	}
	if len(t.disabled) > 0 {
		var names []string
		for _, p := range slices.SortedFunc(maps.Keys(t.disabled), netip.Prefix.Compare)[:min(len(t.disabled), namedInNote)] {
			names = append(names, p.String())
		}
		named := strings.Join(names, ", ")
		if more := len(t.disabled) - len(names); more > 0 {
			named += fmt.Sprintf(" and %d more", more)
		}
		notes = append(notes, "not routed, since the entry on the router is disabled: "+named+"; enable or remove it there")
	}
	return strings.Join(notes, "; ")
}
