package api

import (
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/steer/mapping"
)

// mappingsStatus is the part of /api/v1/status about the option "map".
type mappingsStatus struct {
	engine.PerFamily
	Enabled   bool   `json:"enabled"`
	Fallbacks int    `json:"fallbacks"` // the real addresses that are steered at present
	Error     string `json:"error"`     // why new addresses are not mapped
}

func statusOfMappings(r mapping.Report) mappingsStatus {
	return mappingsStatus{r.Mappings, r.Enabled, r.Steered, r.Error}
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
