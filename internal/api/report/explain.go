// Package report answers the questions that both the HTTP API and the commands
// ask: why something is routed, which zones overlap, and what covers a range.
package report

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// These reasons apply to the explanation as a whole. Portals and lists have their own.
const (
	ReasonSet      replace.Reason = "set"
	ReasonExcept   replace.Reason = "except"
	ReasonNoPortal replace.Reason = "no portal"
)

// Explanation is the answer of /api/v1/explain.
type Explanation struct {
	Way               // set by FindWays, as is the next
	Ways []AddressWay `json:"ways"`

	Routed   bool           `json:"routed"`
	Reason   replace.Reason `json:"reason"` // the first reason that routes it, or else the first that keeps it out
	Portals  []Finding      `json:"portals"`
	Sets     []string       `json:"sets"`
	Lists    []string       `json:"lists"`
	Verdicts []Verdict      `json:"verdicts"`

	policy *policy.Policy
	prefix netip.Prefix // what was asked about, unless that is a name
	name   string
	inSets []netip.Addr // the first address that each set has in each region
}

// Finding is what one portal does with one address.
type Finding struct {
	Name      string         `json:"name"`
	Address   netip.Addr     `json:"address"`
	Routed    bool           `json:"routed"`
	Prefix    netip.Prefix   `json:"prefix"`
	Reason    replace.Reason `json:"reason"`
	Key       netip.Prefix   `json:"key"`          // the narrowest replace key that holds the address
	Automatic bool           `json:"auto_replace"` // the "auto_replace" option made that key
	Names     []string       `json:"names"`
	FirstSeen *time.Time     `json:"first_seen"`
	LastSeen  *time.Time     `json:"last_seen"`
	Learned   bool           `json:"learned"` // the portal has seen the address and does not state it, so it can forget it
}

// Verdict is what one list does with one address.
type Verdict struct {
	List    string         `json:"list"`
	Address netip.Addr     `json:"address"`
	Routed  bool           `json:"routed"`
	Prefix  netip.Prefix   `json:"prefix"`
	Reason  replace.Reason `json:"reason"`
	By      []string       `json:"by"`
}

// Explain says why q, which is an address, a prefix or a name, is routed or is not.
func Explain(e *engine.Engine, memo *shaping.Memo, q string) (Explanation, error) {
	r := Explanation{Ways: []AddressWay{}, policy: e.Current().Policy, Portals: []Finding{}, Sets: []string{}, Lists: []string{}, Verdicts: []Verdict{}}
	var regions []netip.Prefix
	prefix, prefixErr := cidr.Parse(q)
	name, nameErr := domain.Parse(q)
	switch p := r.policy; {
	case q == "":
		return r, errors.New("give an address, a prefix or a name as the parameter q")
	case prefixErr == nil:
		if inner, found := cidr.EmbeddedIPv4(prefix.Addr(), p.Config.DNS64); found && prefix.IsSingleIP() {
			prefix = cidr.Host(inner)
		}
		r.prefix = prefix
		r.addFindings(e.ExplainPrefix(prefix))
		regions, r.Reason = []netip.Prefix{prefix}, whyNotAddress(p, prefix.Addr())
	case nameErr == nil:
		r.name = name.Name
		r.addFindings(e.ExplainName(name.Name))
		regions, r.Reason = r.addresses(), whyNotName(p, name.Name)
	default:
		return r, fmt.Errorf("%.100q is not an address, a prefix or a name", q)
	}
	snapshot := e.Snapshot()
	for _, set := range snapshot.Sets {
		if found := firstAddresses(set.Served(), regions); len(found) > 0 {
			r.Sets, r.inSets = append(r.Sets, set.Name), append(r.inSets, found...)
		}
	}
	for _, list := range shaping.Named(snapshot) {
		if err := r.askList(memo, list, regions); err != nil {
			return r, err
		}
	}
	r.conclude()
	return r, nil
}

// firstAddresses returns the set's first address in each region in which it has one.
func firstAddresses(set setbuilder.Set, regions []netip.Prefix) (found []netip.Addr) {
	for _, region := range regions {
		for entry := range set.Overlapping(region).All() {
			if cidr.Covers(entry, region) {
				entry = region
			}
			found = append(found, entry.Addr())
			break
		}
	}
	return found
}

func (r *Explanation) addFindings(findings []engine.Finding) {
	for _, f := range findings {
		r.Portals = append(r.Portals, Finding{
			f.Portal, f.Addr, f.Prefix.IsValid(), f.Prefix, f.Reason, f.Key, f.AutoKey,
			append([]string{}, f.Names...), OrNull(f.FirstSeen), OrNull(f.LastSeen), isLearned(r.policy, f),
		})
	}
}

func isLearned(p *policy.Policy, f engine.Finding) bool {
	i, found := p.PortalIndex(f.Portal)
	return found && !f.LastSeen.IsZero() && !p.Portals[i].Hosts.Contains(f.Addr)
}

func (r *Explanation) addresses() (hosts []netip.Prefix) {
	for _, f := range r.Portals {
		if f.Address.IsValid() && !slices.Contains(hosts, cidr.Host(f.Address)) {
			hosts = append(hosts, cidr.Host(f.Address))
		}
	}
	return hosts
}

func (r *Explanation) askList(memo *shaping.Memo, list *shaping.List, regions []netip.Prefix) error {
	release, err := shaping.Reserve("this explanation", memo.ExplainCost(list, regions...))
	if err != nil {
		return err
	}
	defer release()
	r.addList(list, memo.Explain(list, regions...))
	return nil
}

func (r *Explanation) addList(list *shaping.List, verdicts []shaping.Verdict) {
	// A name is in its portal's lists even before it has given an address.
	has := slices.ContainsFunc(r.Portals, func(f Finding) bool {
		return !f.Address.IsValid() && slices.ContainsFunc(list.Members, func(m shaping.Member) bool { return m.Name == f.Name })
	})
	for _, v := range verdicts {
		r.Verdicts = append(r.Verdicts, Verdict{list.Name, v.Addr, v.Prefix.IsValid(), v.Prefix, v.Reason, append([]string{}, v.By...)})
		has = has || v.Prefix.IsValid()
	}
	if has {
		r.Lists = append(r.Lists, list.Name)
	}
}

// conclude sets Routed and Reason from the portals, sets and lists.
func (r *Explanation) conclude() {
	portal := slices.IndexFunc(r.Portals, func(f Finding) bool { return f.Routed && f.Name != policy.Bystanders })
	list := slices.IndexFunc(r.Verdicts, func(v Verdict) bool { return v.Routed })
	refusing := slices.IndexFunc(r.Portals, func(f Finding) bool { return !f.Routed })
	r.Routed = portal >= 0 || list >= 0 || len(r.Sets) > 0
	switch {
	case portal >= 0:
		r.Reason = r.Portals[portal].Reason
	case len(r.Sets) > 0:
		r.Reason = ReasonSet
	case list >= 0:
		r.Reason = r.Verdicts[list].Reason
	case refusing >= 0:
		r.Reason = r.Portals[refusing].Reason
	}
}

func whyNotAddress(p *policy.Policy, addr netip.Addr) replace.Reason {
	switch {
	case p.Never.Contains(addr):
		return engine.ReasonNever
	case p.NonPublic.Contains(addr):
		return engine.ReasonNonPublic
	}
	return replace.ReasonNotSeen
}

func whyNotName(p *policy.Policy, name string) replace.Reason {
	if slices.ContainsFunc(p.Portals, func(portal *policy.Portal) bool { return portal.HasDomainOver(name) }) {
		return ReasonExcept
	}
	return ReasonNoPortal
}

// OrNull returns t in UTC, or nil for the zero time, which JSON then writes as null.
func OrNull(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}
