// Package doctor looks for the usual reasons why a site is not routed, and gives each
// its cure. It changes nothing, and sends packets only to the upstreams and resolvers
// of the Corefile. docs/guides/troubleshooting.md lists the checks.
package doctor

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/probe"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/turns"
)

const (
	// checkTime bounds one check.
	checkTime = 5 * time.Second
	// leastPause lies between two examinations, however often they are asked for.
	leastPause = 250 * time.Millisecond
	// After an examination comes a pause this many times as long as its own work took.
	pauseFactor = 4
)

// Patient is what the doctor looks at.
type Patient struct {
	Engine     *engine.Engine
	Memo       *shaping.Memo
	Steering   *steer.Steering
	Sinks      *push.Sinks
	Health     func() health.Report
	EditsFault func() error     // why edits cannot be saved
	Now        func() time.Time // the system's clock
}

// Block is a server block that resolves every name.
type Block struct {
	Listeners []string // as HOST:PORT, with no host for every address
	Upstreams func() []Upstream
	// Answers reports whether the block would answer a client. It sends nothing.
	Answers func(ctx context.Context, client netip.Addr) bool
}

// Upstream is a server that we ask.
type Upstream struct {
	Name string
	Ask  func(ctx context.Context, query *dns.Msg) (*dns.Msg, error)
}

// Doctor lives through reloads, and is safe for concurrent use.
type Doctor struct {
	Patient
	// Browsers has the names by which browsers test whether they use this resolver. Anybody
	// can make these, so they are kept apart from those by which we look for loops.
	Browsers probe.Names
	loops    probe.Names
	blocks   atomic.Pointer[[]Block]
	older    olderConnections

	failedReload  atomic.Pointer[Finding]      // nil unless the last reload failed
	parseCorefile atomic.Pointer[func() error] // nil unless the Corefile is a file

	turn *turns.Queue // guards the rest
	last []Finding
	// began is when the last examination began, and rested when the next may.
	began, rested time.Time
}

// New starts nothing.
func New(p Patient) *Doctor { return &Doctor{Patient: p, turn: turns.New(1)} }

// Configure gives the doctor the blocks of a Corefile that is coming into force.
func (d *Doctor) Configure(p *policy.Policy, blocks []Block) {
	d.blocks.Store(&blocks)
	d.failedReload.Store(nil)
	d.older.noteOnce(p)
}

// NoteProbe records how far a query for a name in [probe.Zone] has come.
func (d *Doctor) NoteProbe(name string, reached probe.State) {
	d.Browsers.Note(name, reached)
	d.loops.Note(name, reached)
}

// Examine returns the findings of an examination that began after this call. Callers who
// wait together share one. Only with showClients may a finding name a client.
func (d *Doctor) Examine(ctx context.Context, showClients bool) ([]Finding, error) {
	asked := time.Now()
	done, err := d.turn.Take(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	if d.began.Before(asked) {
		select {
		case <-time.After(time.Until(d.rested)):
		case <-ctx.Done():
			return nil, turns.ErrBusy
		}
		d.began = time.Now()
		// Others may share the result, so it must not end with this caller.
		findings, work := d.runChecks(context.WithoutCancel(ctx))
		d.last, d.rested = findings, time.Now().Add(max(leastPause, min(pauseFactor*work, checkTime)))
	}
	return forCaller(d.last, showClients), nil
}

// exam is one examination, with what its checks share.
type exam struct {
	*Doctor
	snapshot *engine.Snapshot
	policy   *policy.Policy
	health   health.Report
	steering steer.Report
	layout   steer.Layout
	blocks   []Block

	network    network
	networkErr error
}

// check returns nothing if it does not apply.
type check struct {
	name string
	run  func(*exam, context.Context) []Finding
}

// checks are in the order in which their faults are best cured.
var checks = []check{
	{"reload", (*exam).checkReload},
	{"clock", (*exam).checkClock},
	{"rules", (*exam).checkRules},
	{"forwarding", (*exam).checkForwarding},
	{"default-route", (*exam).checkDefaultRoute},
	{"exits", (*exam).checkExits},
	{"routing", (*exam).checkRouting},
	{"firewall", (*exam).checkFirewall},
	{"dns-port", (*exam).checkDNSPort},
	{"endpoints", (*exam).checkEndpoints},
	{"open-resolver", (*exam).checkOpenResolver},
	{"sources", (*exam).checkSources},
	{"sinks", (*exam).checkSinks},
	{"limits", (*exam).checkLimits},
	{"clouds", (*exam).checkClouds},
	{"ipv6", (*exam).checkIPv6},
	{"store", (*exam).checkStore},
	{"mappings", (*exam).checkMappings},
	{"edits", (*exam).checkEdits},
	{"lasting-files", (*exam).checkLastingFiles},
	{"cluster", (*exam).checkCluster},
	{"devices", (*exam).checkDevices},
}

// runChecks does its own work on one goroutine, while another waits for the resolvers.
func (d *Doctor) runChecks(ctx context.Context) (findings []Finding, work time.Duration) {
	start := time.Now()
	e := &exam{Doctor: d, snapshot: d.Engine.Snapshot(), health: d.Health(), steering: d.Steering.Report(), layout: d.Steering.Layout()}
	e.policy = e.snapshot.Policy
	if blocks := d.blocks.Load(); blocks != nil {
		e.blocks = *blocks
	}
	e.network, e.networkErr = e.readNetwork(ctx)

	var asking sync.WaitGroup
	var ofResolvers []Finding
	asking.Go(func() { ofResolvers = e.run(ctx, check{"resolvers", (*exam).checkResolvers}) })
	for _, c := range checks {
		findings = append(findings, e.run(ctx, c)...)
	}
	work = time.Since(start)
	asking.Wait()
	return append(findings, ofResolvers...), work
}

func (e *exam) run(ctx context.Context, c check) []Finding {
	ctx, cancel := context.WithTimeout(ctx, checkTime)
	defer cancel()
	findings := []Finding{unknown("It ended in an internal fault.", "Please report this, with the server's log.")} // stays if there is a panic
	diag.Safely("checking "+c.name, func() { findings = c.run(e, ctx) })
	return labelled(c.name, findings)
}
