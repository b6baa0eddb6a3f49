package report

import (
	"context"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/health"
)

// Offline is a [Router] that goes by the Corefile alone. It counts every exit and
// sink as up, and knows a client only by its address.
type Offline struct {
	Snapshot *engine.Snapshot
	Memo     *shaping.Memo
}

// Decide implements [Router].
func (o Offline) Decide(_ context.Context, addr, client netip.Addr) (steer.Decision, error) {
	if o.Snapshot.Policy.Never.Contains(addr) {
		return steer.Decision{}, nil
	}
	if slices.ContainsFunc(o.Snapshot.Policy.Config.Steering.Exits, func(e corefile.Exit) bool { return slices.Contains(e.Endpoints.Addrs, addr) }) {
		return steer.Decision{Reason: steer.IsEndpoint}, nil
	}
	return o.firstRule(client, func(rule *policy.Rule) bool { return o.has(rule.Name.Text, addr) }), nil
}

// DecideName implements [Router].
func (o Offline) DecideName(_ context.Context, name string, client netip.Addr) (steer.Decision, error) {
	return o.firstRule(client, func(rule *policy.Rule) bool { return o.Snapshot.Policy.Names(rule.List).Has(name) }), nil
}

func (o Offline) firstRule(addr netip.Addr, listMatches func(*policy.Rule) bool) steer.Decision {
	client := policy.Client{Addr: addr}
	for _, rule := range o.Snapshot.Policy.Rules {
		judged := rule.Clients.CanJudge(client)
		if judged && !rule.Clients.Admits(client) || rule.List != nil && !listMatches(rule) {
			continue
		}
		if !judged {
			return steer.Decision{Unjudged: rule}
		}
		return steer.Decision{Rule: rule, Exit: rule.Exits[0], Rejected: rule.Exits[0] == corefile.Block}
	}
	return steer.Decision{}
}

// SinksWith implements [Router]. It names each sink by its kind.
func (o Offline) SinksWith(_ context.Context, addresses []netip.Addr) map[netip.Addr][]string {
	kinds := map[netip.Addr][]string{}
	for _, sink := range o.Snapshot.Policy.Sinks() {
		for _, addr := range addresses {
			if o.has(sink.List.Text, addr) {
				kinds[addr] = append(kinds[addr], sink.List.Option)
			}
		}
	}
	return kinds
}

// Health implements [Router]. Offline, nothing is known of the sinks' state.
func (Offline) Health() []health.Sink { return nil }

func (o Offline) has(name string, addr netip.Addr) bool {
	list, err := shaping.Select(o.Snapshot, shaping.Query{List: name})
	return err == nil && slices.ContainsFunc(o.Memo.Explain(list, cidr.Host(addr)), func(v shaping.Verdict) bool { return v.Prefix.IsValid() })
}

// DecideMapping implements [Router]. With no server there is no mapping, so it is never asked.
func (o Offline) DecideMapping(ctx context.Context, _ string, real, client netip.Addr) (steer.Decision, error) {
	return o.Decide(ctx, real, client)
}
