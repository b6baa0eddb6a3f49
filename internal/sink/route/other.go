//go:build !linux

package route

import "github.com/portalset/portalset/internal/sink"

// Kind is an error in the Corefile on this system.
var Kind = sink.NeedsLinux
