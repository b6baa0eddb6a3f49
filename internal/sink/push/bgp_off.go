//go:build nobgp

package push

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
)

func newBGP(corefile.BGP) sink.Target { panic("config refuses bgp in this build") }
