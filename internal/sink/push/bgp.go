//go:build !nobgp

package push

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sink/bgp"
)

func newBGP(options corefile.BGP) sink.Target { return bgp.New(options) }
