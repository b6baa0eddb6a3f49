package api

import (
	"cmp"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/steer/mapping"
)

// mappingsStatus is the part of /api/v1/status about the option "map".
type mappingsStatus struct {
	engine.PerFamily
	Enabled   bool   `json:"enabled"`
	Fallbacks int    `json:"fallbacks"` // the real addresses that are steered at present
	Full      bool   `json:"full"`
	Error     string `json:"error"` // a local network in the pool, or why mappings are not stored
}

func statusOfMappings(report steer.Report) mappingsStatus {
	r := report.Mappings
	return mappingsStatus{r.Mappings, r.Enabled, r.Steered, r.Full, cmp.Or(report.PoolOverlap, r.Error)}
}

var (
	mappings     = define(gauge, "mappings", "Pool addresses that stand for a real one.", "family")
	mapFallbacks = define(counter, "map_fallbacks_total", "Real addresses that answers have carried in place of a pool address.", "reason")
)

func (out metricsOutput) mappings(r mapping.Report) {
	if !r.Enabled {
		return
	}
	out.send(mappings, float64(r.Mappings.IPv4), "ipv4")
	out.send(mappings, float64(r.Mappings.IPv6), "ipv6")
	for reason, count := range r.Fallbacks {
		out.send(mapFallbacks, float64(count), string(reason))
	}
}
