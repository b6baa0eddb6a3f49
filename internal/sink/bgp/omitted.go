//go:build nobgp

package bgp

import "github.com/portalset/portalset/internal/sink"

// Kind is an error in the Corefile in this build.
var Kind = sink.Unavailable("this binary was built with the tag nobgp, which leaves BGP out; use a full build")
