// Package enginetest makes policies and engines from Corefile text, for tests.
package enginetest

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
)

// Config parses the options of a portalset block, which start on line 3.
func Config(options string) (*corefile.Config, error) {
	return corefile.FromCorefile("Corefile", []byte(". {\nportalset {\n"+options+"\n}\n}"), func(string) string { return "" }, nil)
}

// Policy loads the options of a portalset block.
func Policy(t testing.TB, options string) *policy.Policy {
	t.Helper()
	cfg, err := Config(options)
	if err != nil {
		t.Fatal(err)
	}
	p, _, err := policy.Load(cfg)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// Engine is an engine whose clock moves only when told.
type Engine struct {
	*engine.Engine
	elapsed atomic.Int64
}

// New returns an engine for the options of a portalset block.
func New(t testing.TB, options string) *Engine {
	t.Helper()
	e := &Engine{}
	e.Engine = engine.New(Policy(t, options), e.Now)
	return e
}

// Now returns the engine's time.
func (e *Engine) Now() time.Time { return time.Unix(1_800_000_000, e.elapsed.Load()) }

// Pass moves the clock.
func (e *Engine) Pass(d time.Duration) { e.elapsed.Add(int64(d)) }

// Answer teaches the engine that a client got these addresses for name.
func (e *Engine) Answer(name string, ttl time.Duration, addresses ...string) {
	var records []engine.Record
	for _, text := range addresses {
		records = append(records, engine.Record{Addr: netip.MustParseAddr(text), TTL: ttl})
	}
	g := e.Current()
	g.Learn(g.Match(nil, name), records).Wait()
}

// State returns a portal's current state, or nil.
func (e *Engine) State(portal string) *engine.State {
	snapshot := e.Snapshot()
	if i, found := snapshot.Policy.PortalIndex(portal); found {
		return snapshot.Portals[i]
	}
	return nil
}
