package sink

import (
	"fmt"
	"runtime"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
)

// Kind is one kind of sink. Each package of a sink exports one, and the table in
// push/kinds.go gives it its name in the Corefile.
type Kind struct {
	Syntax corefile.SinkSyntax
	// Check finds the faults that only the whole Corefile shows. It may be nil.
	Check func(*corefile.Config, corefile.Sink) error
	// New returns the target of a sink that Syntax has read and Check has passed.
	// The cache is for a target that writes the list in a format.
	New func(corefile.Sink, *pull.Cache) Target
}

// NeedsLinux takes the place of a kernel's sink on other systems.
var NeedsLinux = Unavailable("this sink needs Linux; on " + runtime.GOOS + ", use file or bgp")

// Unavailable returns a kind that this build lacks. Its option is an error with
// the given cause.
func Unavailable(cause string) Kind {
	refuse := func(l corefile.SinkLine, _ *corefile.Sink) error { return l.Errorf("%s", cause) }
	return Kind{Syntax: corefile.SinkSyntax{Max: corefile.Many, Block: true, Read: refuse}}
}

// OwnSets adds kernel sets to what s owns. It skips an empty name, and refuses one
// of more than longest bytes. Within says where the sets are, as in "inet filter".
func OwnSets(s *corefile.Sink, within string, longest int, names ...string) error {
	for _, name := range names {
		if len(name) > longest {
			return s.List.Errorf("the name %q is longer than %d bytes", name, longest)
		} else if name != "" {
			s.Owns = append(s.Owns, fmt.Sprintf("the set %q of %s", name, within))
		}
	}
	return nil
}
