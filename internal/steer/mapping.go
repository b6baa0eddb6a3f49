package steer

import (
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/steer/mapping"
)

// MapFor makes the steering give out e's pool addresses. Call it once, before Configure.
func (s *Steering) MapFor(e *engine.Engine) {
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	start := time.Now()
	s.mappings.Store(mapping.New(mapping.Surroundings{
		Elapsed: func() time.Duration { return time.Since(start) },
		Learned: e.HasSeen, Spared: s.spares, Wake: s.wakeController, Boot: strings.TrimSpace(string(boot)),
	}))
	e.Mapper = mapper{s}
}

// Mappings returns the table of mappings. [Steering.MapFor] must have been called.
func (s *Steering) Mappings() *mapping.Table { return s.mappings.Load() }

func (s *Steering) spares(addr netip.Addr) bool {
	v := s.view.Load()
	return v != nil && slices.ContainsFunc(v.spared, func(space sparedSpace) bool { return space.Contains(addr) })
}

func (s *Steering) wakeController() {
	if v := s.view.Load(); v != nil {
		v.controller.nudge()
	}
}

// mapper follows the table, which is replaced when a reload removes all steering.
type mapper struct{ *Steering }

func (m mapper) Known(owner string, real netip.Addr) netip.Addr {
	return m.Mappings().Known(owner, real)
}

func (m mapper) Map(request *engine.MapRequest) engine.Delivery { return m.Mappings().Map(request) }
