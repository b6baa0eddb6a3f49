//go:build !linux

package route

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

// New is never called on this system.
func New(corefile.Route) sink.Target { panic("the Corefile's reader accepts this sink only on Linux") }
