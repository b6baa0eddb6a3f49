// Package steer makes a Linux router send a list's traffic by an exit.
// docs/concepts/steering.md describes what it does, and what it puts in the kernel.
//
// One goroutine, the controller, keeps the routes, the routing rules and the
// nftables table equal to the policy and to the health of the exits. The sets of
// addresses in that table are filled by the sinks' reconcilers, so a new address
// never passes through the controller.
//
// The controller looks ten times a second whether the network or the ruleset has changed.
// It takes a step if so, whenever the policy, a probe or an endpoint gives it cause, and at
// least once a second. A step mends the difference in this order:
//
//  1. Marks (marks.go). A mark stands for an exit, or for a list and an exit. One that is
//     no longer needed is given out again only once its connections have been moved or cut.
//     A start reads the meanings back from the kernel (adopt_linux.go).
//  2. Routes and routing rules (routing_linux.go), so that no packet gets a mark which
//     leads nowhere.
//  3. Chains, which ruleset_linux.go builds and table_linux.go writes in one transaction.
//     They wait up to ten seconds for the lists' sets, since a connection keeps a decision
//     that was made on an empty set.
//  4. Connections (cut_linux.go). To cut one is to reset the client's next TCP packet, and
//     to delete its conntrack entry.
package steer

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"syscall"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/setbuilder"
)

// Steering lives through reloads. It steers nothing until MapFor and Configure. Calls of
// Configure, Lists and Close must not overlap; all else is safe for concurrent use.
type Steering struct {
	view       atomic.Pointer[view] // nil while nothing is steered
	controller *controller          // likewise
	mappings   atomic.Pointer[mapping.Table]
}

// Upstream asks the usual upstream. It serves to look up the exits' endpoints.
type Upstream = func(ctx context.Context, query *dns.Msg) (*dns.Msg, error)

// Report is the state of steering at one moment. It must not be changed.
type Report struct {
	// Enabled is true if the Corefile has an exit, a rule or an interception.
	Enabled bool
	// Status says whether the kernel has the rules, and if not, why.
	health.Status
	Exits []ExitReport // in the Corefile's order
	Rules []RuleReport // likewise
	// Traffic has one item for each list and each exit of its rules, other than "block".
	Traffic  []Traffic
	Mappings mapping.Report
	// PoolOverlap says which pool overlaps which network of the machine, if one does.
	PoolOverlap string
}

// ExitReport is the state of one exit.
type ExitReport struct {
	Name string `json:"name"`
	health.Status
}

// RuleReport is the state of one rule.
type RuleReport struct {
	List  string   `json:"list"`
	Exits []string `json:"exits"`
	// Exit is the one that new connections take: an exit's name, "direct" or "block".
	// It is empty if none is up, in which case they are rejected.
	Exit        string `json:"exit"`
	SomeClients bool   `json:"some_clients"` // it is not for everybody
}

// Traffic counts the bytes, in both directions, that a list has sent by an exit.
type Traffic struct {
	List, Exit string
	Bytes      uint64
}

// Decision is what happens to a new connection.
type Decision struct {
	// Rule is the first that matches. If it is nil, the system's own routing applies.
	Rule *policy.Rule
	// Exit is the rule's current one, as in [RuleReport].
	Exit string
	// Rejected is true for "block", if no exit is up or the exit lacks the family, and,
	// with no Rule, for a pool address that has no mapping.
	Rejected bool
	// Reason says why an exit other than "block" rejects, or why its address is never steered.
	Reason string
	// Unjudged is a rule that may or may not be for the client. If it is set, nothing else is.
	Unjudged *policy.Rule
}

// IsEndpoint is the [Decision.Reason] for the far end of a tunnel.
const IsEndpoint = "it is the endpoint of a tunnel"

// view is what the controller publishes for other goroutines. It never changes.
type view struct {
	Report
	controller *controller // for those who need more than the view has, and take its lock

	policy *policy.Policy
	exits  map[string]exitView
	spared []sparedSpace
	pools  setbuilder.Set // an address in them is translated, or else rejected
	broken bool
	// directMark keeps a socket from being steered. It is 0 if marks cannot be set.
	directMark uint32
}

// sparedSpace is space that is never steered, with the reason for a person.
type sparedSpace struct {
	setbuilder.Set
	reason string
}

type exitView struct {
	up   bool
	mark uint32
	path path // it is empty unless the kernel has the exit's routes
	// drivers has the kind of each device that the exit uses, even if that is down.
	drivers map[string]string
}

// Report returns the state of the exits and rules. Its byte
// counts are a tenth of a second old at most.
func (s *Steering) Report() Report {
	if v := s.view.Load(); v != nil {
		report := v.Report
		report.Mappings = s.Mappings().Report()
		return report
	}
	return Report{}
}

// Up reports whether an exit can be used. It takes no lock. The exits "direct" and
// "block" are always up.
func (s *Steering) Up(exit string) bool {
	v := s.view.Load()
	return exit == corefile.Direct || exit == corefile.Block || v != nil && v.exits[exit].up
}

// Broken reports whether the kernel refuses the rules, as it does without
// CAP_NET_ADMIN or nftables. Every exit is then down, and DNS should answer as if
// there were no rules. It takes no lock.
func (s *Steering) Broken() bool {
	v := s.view.Load()
	return v != nil && v.broken
}

// Through returns a Control function for a [net.Dialer], which sends the socket
// through an exit whether that is up or not. The dial fails if the exit has no
// route to the address's family, so nothing can leave by another way. With "direct",
// it keeps the socket from being steered. The function stays valid through reloads.
func (s *Steering) Through(exit string) func(network, address string, socket syscall.RawConn) error {
	return func(_, address string, socket syscall.RawConn) error {
		to, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		var refusal error
		err = socket.Control(func(fd uintptr) { refusal = s.bind(int(fd), exit, to.Addr().Unmap()) })
		return errors.Join(err, refusal)
	}
}

// bind sends a socket, which is about to connect to an address, through an exit.
func (s *Steering) bind(fd int, exit string, to netip.Addr) error {
	v := s.view.Load()
	switch {
	case to.IsLoopback(), exit == corefile.Direct && (v == nil || v.directMark == 0):
		return nil
	case exit == corefile.Direct:
		return markSocket(fd, v.directMark, "")
	case v == nil:
		return fmt.Errorf("the exit %q is not set up", exit)
	}
	e := v.exits[exit]
	hop := e.path[familyOf(to)]
	if !hop.exists() {
		return fmt.Errorf("the exit %q has no %s route", exit, familyOf(to))
	}
	return markSocket(fd, e.mark, hop.device)
}

// Decide returns what the kernel would do with a new connection to addr. If client
// is the zero Addr, it is one that no rule names. Decide asks the kernel, so it is
// not for a query's path. It fails if the kernel lacks the rules.
func (s *Steering) Decide(ctx context.Context, addr, client netip.Addr) (Decision, error) {
	v, err := s.viewInForce()
	if v == nil {
		return Decision{}, err
	}
	return v.decide(ctx, addr.Unmap().WithZone(""), client.Unmap().WithZone(""))
}

// DecideName is [Steering.Decide] for a name whose addresses are not known yet. It
// takes the first rule whose list has the name.
func (s *Steering) DecideName(ctx context.Context, name string, client netip.Addr) (Decision, error) {
	v, err := s.viewInForce()
	if v == nil {
		return Decision{}, err
	}
	return v.firstRule(ctx, client.Unmap().WithZone(""), func(rule *policy.Rule) bool { return v.policy.Names(rule.List).Has(name) })
}

// DecideMapping is [Steering.Decide] for the pool address that an owner's real one is yet to get.
func (s *Steering) DecideMapping(ctx context.Context, owner string, real, client netip.Addr) (Decision, error) {
	v, err := s.viewInForce()
	if v == nil {
		return Decision{}, err
	}
	return v.firstRule(ctx, client.Unmap().WithZone(""), func(rule *policy.Rule) bool { return mapping.Covers(v.policy, rule, owner, real) })
}

// viewInForce returns nil if nothing is steered, and with it an error if something should be.
func (s *Steering) viewInForce() (*view, error) {
	v := s.view.Load()
	if v != nil && !v.Up {
		return nil, errors.New(v.Error)
	}
	return v, nil
}
