package service

import (
	"context"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/query/flood"
)

func newDetector() *flood.Detector {
	started := time.Now()
	return flood.NewDetector(func() time.Duration { return time.Since(started) })
}

// publishFlooders keeps the set flooders in step with the detector.
func (s *service) publishFlooders(ctx context.Context) {
	exempt := func(client netip.Addr) bool { return s.engine.Current().Policy.Exempt.Contains(client) }
	s.flood.Run(ctx, exempt, s.engine.SetFlooders)
}

// Flood returns the detector that goes with [Deployment.Engine], if that is not nil.
func (d *Deployment) Flood() *flood.Detector { return d.flood }
