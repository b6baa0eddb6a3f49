package report

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/health"
)

// Outcome says where traffic goes.
type Outcome string

// The outcomes.
const (
	Routed    Outcome = "routed"
	Blocked   Outcome = "blocked"
	NotRouted Outcome = "not routed"
	Unknown   Outcome = "unknown" // a portal's name that has given no address, or a client that cannot be judged
)

// maxWays bounds the addresses of one name for which the kernel is asked.
const maxWays = 64

// Router is what acts on the lists: the rules and the sinks.
type Router interface {
	// Decide returns what the rules do with a new connection. The client may be
	// zero, for one that no rule names. It fails if the rules are not in force.
	Decide(ctx context.Context, addr, client netip.Addr) (steer.Decision, error)
	// DecideName is Decide for a name whose addresses are not known.
	DecideName(ctx context.Context, name string, client netip.Addr) (steer.Decision, error)
	// DecideMapping is Decide for the pool address that a real one is yet to get.
	DecideMapping(ctx context.Context, owner string, real, client netip.Addr) (steer.Decision, error)
	// SinksWith names, for each address, the sinks that are up and have it.
	SinksWith(ctx context.Context, addresses []netip.Addr) map[netip.Addr][]string
	// Health reports on each sink.
	Health() []health.Sink
}

// Way is where new connections go, and why.
type Way struct {
	Outcome Outcome  `json:"outcome"`
	Steered *Steered `json:"steered"` // nil if no rule matches
	Sinks   []string `json:"sinks"`   // those that are up and have the address
	Cause   string   `json:"cause"`   // why it is rejected, or why no rule or sink acts on it
	// Mapped is nil unless clients dial a pool address, to which the way then belongs.
	Mapped *mapping.Mapping `json:"mapped"`
}

// Steered is the rule that matches.
type Steered struct {
	List string `json:"list"`
	Exit string `json:"exit"` // its present one, which is "block" while none is up
	Rule int    `json:"rule"` // its place among the rules, counted from 1
}

// AddressWay is the way to one address.
type AddressWay struct {
	Address netip.Addr `json:"address"`
	Way
}

// ParseClient reads the address of a client. Empty text gives the zero Addr.
func ParseClient(text string) (netip.Addr, error) {
	if text == "" {
		return netip.Addr{}, nil
	}
	host, err := cidr.Parse(text)
	if err != nil || !host.IsSingleIP() {
		return netip.Addr{}, fmt.Errorf("the client %.100q is not an address", text)
	}
	return host.Addr(), nil
}

// FindWays adds where a client's traffic goes. Of several addresses, the first that
// is routed speaks for all, or else the first that is unknown, or else the first that is
// blocked, since a client uses the one that works.
func (r *Explanation) FindWays(ctx context.Context, router Router, client netip.Addr) {
	addresses := r.addressesToFollow()
	sinks := router.SinksWith(ctx, addresses)
	for _, addr := range addresses {
		way := r.wayTo(ctx, router, addr, client)
		way.Sinks = append(way.Sinks, sinks[addr]...)
		r.Ways = append(r.Ways, AddressWay{addr, r.withSinksAndLists(way, addr)})
	}
	var chosen AddressWay
	if order := []Outcome{Routed, Unknown, Blocked, NotRouted}; len(r.Ways) > 0 {
		chosen = slices.MinFunc(r.Ways, func(a, b AddressWay) int {
			return cmp.Compare(slices.Index(order, a.Outcome), slices.Index(order, b.Outcome))
		})
	} else {
		chosen.Way = r.wayOfName(ctx, router, client)
	}
	r.Way = chosen.Way
	r.Path = r.pathTo(chosen.Address, router)
	r.addNotes(router)
}

// addressesToFollow returns the addresses that the portals and lists have explained.
func (r *Explanation) addressesToFollow() (addresses []netip.Addr) {
	add := func(addr netip.Addr) {
		if addr.IsValid() && len(addresses) < maxWays && !slices.Contains(addresses, addr) {
			addresses = append(addresses, addr)
		}
	}
	for _, f := range r.Portals {
		add(f.Address)
	}
	for _, v := range r.Verdicts {
		add(v.Address)
	}
	for _, addr := range r.inSets {
		add(addr)
	}
	for addr := range r.mappings { // a mapping outlasts its learned address
		add(addr)
	}
	if len(addresses) == 0 && r.Subject.Kind != KindName {
		add(r.Subject.regions[0].Addr())
	}
	return addresses
}

// wayOf returns the way as the rules alone decide it.
func (r *Explanation) wayOf(d steer.Decision, err error) Way {
	way := Way{Outcome: NotRouted, Sinks: []string{}, Cause: d.Reason}
	switch {
	case err != nil:
		way.Cause = "the rules are not in force: " + err.Error()
	case d.Unjudged != nil:
		way.Outcome = Unknown
		way.Cause = fmt.Sprintf("steer %s, in line %d, chooses clients by a MAC address or device that is not known for this one", d.Unjudged.Name.Text, d.Unjudged.Name.Line)
	case d.Rule == nil && d.Rejected:
		way.Outcome = Blocked
	case d.Rule != nil:
		place := slices.IndexFunc(r.policy.Rules, func(rule *policy.Rule) bool { return rule.Name == d.Rule.Name })
		way.Steered = &Steered{d.Rule.Name.Text, cmp.Or(d.Exit, corefile.Block), place + 1}
		if d.Rejected {
			way.Outcome = Blocked
		} else if d.Exit != corefile.Direct {
			way.Outcome = Routed
		}
	}
	return way
}

// withSinksAndLists settles the way of an address that the rules leave to the system.
func (r *Explanation) withSinksAndLists(way Way, addr netip.Addr) Way {
	listed := slices.Contains(r.offered, addr) || slices.ContainsFunc(r.Verdicts, func(v Verdict) bool { return v.Routed && v.Address == addr })
	hasRules, hasSinks := len(r.policy.Rules) > 0, len(r.policy.Sinks()) > 0
	switch {
	case way.Outcome != NotRouted:
	case len(way.Sinks) > 0, listed && !hasRules && !hasSinks:
		way.Outcome = Routed
	case way.Steered != nil || way.Cause != "":
	case !listed && slices.Contains(r.inSets, addr):
		way.Cause = "a set has it, but that set serves another purpose, and no list routes it"
	case !listed:
	case hasRules && hasSinks:
		way.Cause = "a list has it, but no rule steers it for this client, and no sink that is up has it"
	case hasRules:
		way.Cause = "a list has it, but no rule steers it for this client"
	default:
		way.Cause = "a list has it, but no sink that is up does"
	}
	return way
}

// wayOfName is for a name with no known address. The rule is the one that its
// addresses will meet, unless an earlier rule's list turns out to cover them.
func (r *Explanation) wayOfName(ctx context.Context, router Router, client netip.Addr) Way {
	name := r.name
	if len(r.Owners) > 0 { // an alias or a target is in a list by the portal's own name
		name = r.Owners[0].Name
	}
	way := r.wayOf(router.DecideName(ctx, name, client))
	if slices.ContainsFunc(r.policy.Config.Steering.Exits, func(e corefile.Exit) bool { return slices.Contains(e.Endpoints.Names, r.name) }) {
		way = r.wayOf(steer.Decision{Reason: steer.IsEndpoint}, nil)
		if len(r.policy.Sinks()) == 0 { // a sink may still take its address
			return way
		}
	}
	if slices.ContainsFunc(r.Portals, func(f Finding) bool { return f.Name != policy.Bystanders }) {
		way.Outcome = Unknown
	}
	return way
}
