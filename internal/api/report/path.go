package report

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
)

// Path is the steps that lead to an explanation's outcome. A step that plays no part is zero.
type Path struct {
	Name    string     `json:"name"` // the one asked about, or one that gave the address
	Address netip.Addr `json:"address"`
	Portal  string     `json:"portal"`
	Set     string     `json:"set"` // only if no portal gives the list the address
	List    string     `json:"list"`
	Rule    int        `json:"rule"` // counted from 1
	Exit    string     `json:"exit"`
	Sink    string     `json:"sink"`
}

// pathTo follows the way that speaks for all. Addr is zero for a name that has none.
func (r *Explanation) pathTo(addr netip.Addr, router Router) Path {
	path := Path{Name: r.name, Address: addr, List: r.listWith(addr)}
	for _, sink := range router.Health() {
		if path.Sink == "" && slices.Contains(r.Sinks, sink.Name) {
			path.Sink, path.List = sink.Name, sink.List
		}
	}
	if s := r.Steered; s != nil {
		path.List, path.Rule, path.Exit = s.List, s.Rule, s.Exit
	}
	list, found := r.policy.Defined(path.List)
	if !found {
		list = &policy.List{}
	}
	about := slices.DeleteFunc(slices.Clone(r.Portals), func(f Finding) bool { return f.Address != addr })
	member := slices.IndexFunc(about, func(f Finding) bool {
		i, found := r.policy.PortalIndex(f.Name)
		return found && list.Has(i) && (f.Routed || !addr.IsValid())
	})
	for _, i := range list.Sets {
		if set := r.policy.Sets[i]; member < 0 && path.Set == "" && addr.IsValid() && set.Prefixes.Contains(addr) {
			path.Set = set.Name
		}
	}
	if len(about) > 0 && path.Set == "" {
		finding := about[max(member, 0)]
		path.Portal = finding.Name
		if path.Name == "" && len(finding.Names) > 0 {
			path.Name = finding.Names[0]
		}
	}
	return path
}

// listWith returns a list that has addr, or a name with no address. It prefers any to "all".
func (r *Explanation) listWith(addr netip.Addr) (found string) {
	for _, list := range r.Lists {
		has := !addr.IsValid() || slices.ContainsFunc(r.Verdicts, func(v Verdict) bool { return v.List == list && v.Routed && v.Address == addr })
		if has && cmp.Or(found, policy.All) == policy.All {
			found = list
		}
	}
	return found
}

// addNotes says what the outcome leaves open, in whole sentences.
func (r *Explanation) addNotes(router Router) {
	note := func(format string, args ...any) { r.Notes = append(r.Notes, fmt.Sprintf(format, args...)) }
	for _, owner := range r.Owners {
		switch owner.By {
		case engine.ByTarget:
			note("%s of the portal %s points to this name, so it counts for that portal while the record lives.", owner.Name, owner.Portal)
		case engine.ByAlias:
			note("An answer for it has led to %s of the portal %s. This is the way to the addresses of that name.", owner.Name, owner.Portal)
		}
		switch hasAddress := slices.ContainsFunc(r.Portals, func(f Finding) bool { return f.Name == owner.Portal && f.Address.IsValid() }); {
		case hasAddress:
		case slices.Contains(r.namesDropped, owner.Portal):
			note("It is a name of the portal %s, but its addresses are not known. Either no client has asked for it, or they are among the portal's addresses that have more names than are kept.", owner.Portal)
		default:
			note("It is a name of the portal %s, but its addresses are not known. They are learned when a client next asks this server for it.", owner.Portal)
		}
	}
	for i, f := range r.Portals {
		index, found := r.policy.PortalIndex(f.Name)
		if found && r.policy.Portals[index].Paused && (i == 0 || r.Portals[i-1].Name != f.Name) {
			note("The portal %s is paused, so it is in no list.", f.Name)
		}
	}
	switch addr := r.Path.Address; {
	case r.Subject.Kind == KindName && len(r.Owners) == 0:
		note("The name was not looked up. Its addresses may still be in a zone or a set, or be shared with a portal's name; ask for an address to be sure.")
	case r.Subject.Kind == KindPrefix || r.Subject.Kind == KindRange:
		note("This is the way to %s. Other addresses of the %s may go another way.", addr, r.Subject.Kind)
	}
	if addr := r.Path.Address; addr.IsValid() && r.policy.Never.Contains(addr) {
		note("The option `never` keeps %s out of every list and rule.", addr)
	}
	for _, v := range r.Verdicts {
		if !v.Routed && v.Address == r.Path.Address && len(v.By) > 0 {
			note("The list %s leaves out %s, by `%s` (%s).", v.List, v.Address, v.Reason, strings.Join(v.By, ", "))
		}
	}
	for _, sink := range router.Health() {
		if !sink.Up && r.isIn(sink.List) {
			note("The sink %s should have it, but is down: %s.", sink.Name, sink.Error)
		}
	}
}

// isIn reports whether the list, portal or set of that name has the subject.
func (r *Explanation) isIn(name string) bool {
	return slices.Contains(r.Lists, name) || slices.Contains(r.Sets, name) ||
		slices.ContainsFunc(r.Portals, func(f Finding) bool { return f.Name == name && (f.Routed || !f.Address.IsValid()) })
}
