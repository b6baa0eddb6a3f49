// Package report answers the questions that both the HTTP API and the commands
// ask: why something is routed, which zones overlap, and what covers a range.
package report

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/steer/mapping"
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
	Way                // set by FindWays, as are the next three
	Ways  []AddressWay `json:"ways"`
	Path  Path         `json:"path"`
	Notes []string     `json:"notes"` // what the outcome leaves open

	Subject     Subject        `json:"subject"`
	Owners      []engine.Owner `json:"owners"`                // the portals for which a name counts
	ExceptedBy  string         `json:"excepted_by,omitempty"` // a portal that would have the name but for an except
	Connections *Connections   `json:"connections,omitempty"` // only for a client

	Routed   bool           `json:"routed"`
	Reason   replace.Reason `json:"reason"` // the first reason that routes it, or else the first that keeps it out
	Portals  []Finding      `json:"portals"`
	Sets     []string       `json:"sets"`
	Lists    []string       `json:"lists"`
	Verdicts []Verdict      `json:"verdicts"`

	policy *policy.Policy
	name   string       // the subject, if that is a name
	inSets []netip.Addr // the first address that each set has in each region
	// offered is the part of inSets whose sets have no use but to be pulled as lists.
	offered      []netip.Addr
	namesDropped []string // see [engine.NameFindings]
	// mappings has the real addresses that clients do not dial. One is nil until an answer maps it.
	mappings     map[netip.Addr]*mapping.Mapping
	mappingOwner string
	// fallbacks has the real addresses that clients get in place of a pool address, and why.
	fallbacks map[netip.Addr]string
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

// Explain says why q is routed or is not. It takes a name, a URL, HOST:PORT, an address,
// a prefix or a range.
func Explain(e *engine.Engine, memo *shaping.Memo, q string) (r Explanation, err error) {
	p := e.Current().Policy
	r = Explanation{
		policy: p, Ways: []AddressWay{}, Notes: []string{}, Owners: []engine.Owner{},
		Portals: []Finding{}, Sets: []string{}, Lists: []string{}, Verdicts: []Verdict{},
	}
	if r.Subject, err = parseSubject(q, p.Config.DNS64); err != nil {
		return r, err
	}
	regions := r.Subject.regions
	if r.Subject.Kind == KindName {
		found := e.ExplainName(r.Subject.Text)
		r.name, r.Owners, r.namesDropped = r.Subject.Text, append(r.Owners, found.Owners...), found.NamesDropped
		r.addFindings(found.Findings)
		regions, r.Reason = r.addresses(), whyNotName(p, r.name)
		if portal := portalExcepting(p, r.name, r.Owners); portal != nil {
			r.ExceptedBy = portal.Name
		}
	} else {
		r.addFindings(findingsIn(e, regions))
		r.Reason = whyNotAddress(p, regions[0].Addr())
	}
	snapshot := e.Snapshot()
	for _, set := range snapshot.Sets {
		if found := firstAddresses(set.Served(), regions); len(found) > 0 {
			r.Sets, r.inSets = append(r.Sets, set.Name), append(r.inSets, found...)
			if !p.HasOtherUse(set.Name) {
				r.offered = append(r.offered, found...)
			}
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

// findingsIn returns one finding for each portal that has a part of the regions. The
// portals that have seen the address come first, and then those with the narrowest entry.
func findingsIn(e *engine.Engine, regions []netip.Prefix) (all []engine.Finding) {
	for _, region := range regions {
		for _, f := range e.ExplainPrefix(region) {
			if i := slices.IndexFunc(all, func(earlier engine.Finding) bool { return earlier.Portal == f.Portal }); i < 0 {
				all = append(all, f)
			} else if !all[i].Prefix.IsValid() && f.Prefix.IsValid() {
				all[i] = f
			}
		}
	}
	lastSeen := func(f engine.Finding) time.Time {
		if f.Portal == policy.Bystanders { // it sees whatever belongs to nobody
			return time.Time{}
		}
		return f.LastSeen
	}
	slices.SortStableFunc(all, func(a, b engine.Finding) int {
		return cmp.Or(lastSeen(b).Compare(lastSeen(a)), cmp.Compare(b.Prefix.Bits(), a.Prefix.Bits()))
	})
	return all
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
	verdicts := memo.Explain(list, regions...)
	if r.Subject.Kind == KindRange && len(verdicts) > 1 { // a range gets one verdict, as a prefix does
		first := max(0, slices.IndexFunc(verdicts, func(v shaping.Verdict) bool { return v.Prefix.IsValid() }))
		verdicts = verdicts[first : first+1]
	}
	r.addList(list, verdicts)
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

// portalExcepting returns a portal that has a domain over the name and yet does not own it, or nil.
func portalExcepting(p *policy.Policy, name string, owners []engine.Owner) *policy.Portal {
	for _, portal := range p.Portals {
		owns := slices.ContainsFunc(owners, func(o engine.Owner) bool { return o.Portal == portal.Name })
		if len(portal.Except) > 0 && !owns && portal.HasDomainOver(name) {
			return portal
		}
	}
	return nil
}

// OrNull returns t in UTC, or nil for the zero time, which JSON then writes as null.
func OrNull(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}
