package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/query/probe"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/dnsclient"
)

const (
	// maxResolvers bounds the servers that one examination asks.
	maxResolvers = 64
	// tries allows for one lost packet.
	tries = 2
)

// resolver is a server of the Corefile, with the words that describe it to a person.
type resolver struct {
	Upstream
	role   string // as in "the upstream"
	option string // that names it
}

// checkResolvers asks each server for a name that does not exist. Any usual name could
// go round a loop without end, but we answer this one ourselves if it comes back.
func (e *exam) checkResolvers(ctx context.Context) (findings []Finding) {
	all := e.resolvers()
	if len(all) == 0 {
		return nil
	}
	if len(all) > maxResolvers {
		findings = append(findings, unknown(fmt.Sprintf("Only the first %d of %d upstreams and resolvers were asked.", maxResolvers, len(all)), "Name fewer in the Corefile."))
		all = all[:maxResolvers]
	}
	faults, loops := make([]error, len(all)), make([]bool, len(all))
	var asking sync.WaitGroup
	for i, r := range all {
		faults[i] = diag.ErrFault // stays if there is a panic
		asking.Go(func() { diag.Safely("asking a resolver", func() { loops[i], faults[i] = e.ask(ctx, r) }) })
	}
	asking.Wait()

	var answering []string
	for i, r := range all {
		switch {
		case loops[i]:
			f := fault(fmt.Sprintf("%s sends our queries back to this server, so they go round until they fail.", r.role),
				fmt.Sprintf("In `%s`, put a resolver that does not depend on this server in place of %s, and reload. Do not name /etc/resolv.conf there if this machine asks portalset.", r.option, r.Name))
			f.Check = "loop"
			findings = append(findings, f)
		case faults[i] != nil:
			findings = append(findings, fault(fmt.Sprintf("%s does not work: %v.", r.role, faults[i]),
				fmt.Sprintf("Start that resolver and let this machine use it, or put one that works in its place in `%s`, and reload.", r.option)))
		default:
			answering = addOnce(answering, r.Name)
		}
	}
	if len(findings) > 0 {
		return findings
	}
	noLoop := passed("No upstream or resolver sends a query back to this server.")
	noLoop.Check = "loop"
	return []Finding{passed("Every upstream and resolver that is in use answers: %s.", some(answering)), noLoop}
}

func (e *exam) ask(ctx context.Context, r resolver) (loops bool, err error) {
	id, name := e.loops.New()
	for range tries {
		var reply *dns.Msg
		reply, err = r.Ask(ctx, new(dns.Msg).SetQuestion(name+".", dns.TypeA))
		if e.loops.State(id) >= probe.Arrived {
			return true, nil
		}
		if err == nil && reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
			err = fmt.Errorf("it answers %s", dns.RcodeToString[reply.Rcode])
		}
		if err == nil {
			break
		}
	}
	return false, err
}

// resolvers leaves out those of an exit that is down, which has a finding of its own.
func (e *exam) resolvers() (all []resolver) {
	for _, block := range e.blocks {
		for _, upstream := range block.Upstreams() {
			all = append(all, resolver{upstream, "The upstream " + upstream.Name, "forward"})
		}
	}
	for _, line := range e.policy.Config.Resolves {
		for _, r := range line.Resolvers {
			all = append(all, resolver{e.through(corefile.Direct, r), fmt.Sprintf("The resolver %s of %s", r.Server, line.List.Text), "resolve"})
		}
	}
	for _, exit := range e.policy.Config.Steering.Exits {
		for _, r := range exit.Resolvers {
			if name := exit.Name.Text; e.Steering.Up(name) {
				all = append(all, resolver{e.through(name, r), fmt.Sprintf("The resolver %s of the exit %s", r.Server, name), "resolver"})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b resolver) int { return strings.Compare(a.role, b.role) })
	return slices.CompactFunc(all, func(a, b resolver) bool { return a.role == b.role })
}

func (e *exam) through(exit string, r corefile.Resolver) Upstream {
	return Upstream{r.String(), func(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
		client := dnsclient.New(r.Server, e.Steering.Through(exit))
		defer client.Close()
		return client.Exchange(ctx, query)
	}}
}
