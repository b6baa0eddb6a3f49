package push

import (
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sink/bgp"
	"github.com/portalset/portalset/internal/sink/file"
	"github.com/portalset/portalset/internal/sink/ipset"
	"github.com/portalset/portalset/internal/sink/nftables"
	"github.com/portalset/portalset/internal/sink/route"
	"github.com/portalset/portalset/internal/sink/routeros"
)

// kinds is the table of sinks, by the name of their option. A new sink is a
// package that exports a [sink.Kind], and one line here.
var kinds = map[string]sink.Kind{
	"bgp":      bgp.Kind,
	"file":     file.Kind,
	"ipset":    ipset.Kind,
	"nftables": nftables.Kind,
	"route":    route.Kind,
	"routeros": routeros.Kind,
}

// Syntax returns what the Corefile's reader must know of the sinks.
func Syntax() map[string]corefile.SinkSyntax {
	syntax := map[string]corefile.SinkSyntax{}
	for name, kind := range kinds {
		syntax[name] = kind.Syntax
	}
	return syntax
}

// Check reports what is wrong with cfg's sinks, without touching any.
func Check(cfg *corefile.Config) error {
	for _, s := range cfg.Sinks {
		if check := kinds[s.List.Option].Check; check != nil {
			if err := check(cfg, s); err != nil {
				return err
			}
		}
	}
	return nil
}
