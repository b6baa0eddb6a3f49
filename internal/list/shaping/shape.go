// Package shaping chooses portals and sets from a snapshot, and turns what they
// route into the lines of a list.
//
// The file shape.go is the one definition of those lines. It has four steps:
//
//  1. The members give their prefixes: [List.given].
//  2. What the list subtracts and avoids is taken out: [List.removed].
//  3. With "merge", neighbours are joined: [List.prefixes].
//  4. With "limit", lines are widened until there are few enough: [List.Fit].
//
// All else is built on these steps. [Memo.Explain] runs them on the addresses
// near the one that it explains. [List.Version] counts the changes of what they
// read. A [Live] list starts as their result, takes in the simple kinds of new
// address by itself, and asks for a new run of the steps for every other change.
package shaping

import (
	"cmp"
	"net/netip"
	"sync"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// given returns what the members bring to the list, before anything is removed.
func (l *List) given(members []Member, data Data) setbuilder.Set {
	var known []hostset.Set // hosts are far cheaper to unite before they become prefixes
	var parts []setbuilder.Set
	for _, m := range members {
		if l.query.Tight && !m.IsSet {
			known, parts = append(known, onlyFamily(m.Known(), data)), append(parts, onlyFamily(m.statedZones(), data))
		} else {
			parts = append(parts, onlyFamily(m.prefixes(), data))
		}
	}
	hosts := asPrefixes(hostset.Union(known...), nil).Subtract(l.policy.Withheld)
	united := setbuilder.Union(append(parts, hosts)...)
	if l.query.Tight && len(l.query.Exclude.Prefixes) > 0 {
		united = l.query.Exclude.dropFrom(united)
	}
	return united
}

// remover is a list that another list subtracts or avoids.
type remover struct {
	*List
	step  replace.Reason // ReasonSubtract or ReasonAvoid
	space setbuilder.Set // what it takes out; [List.removed] fills it in
}

// removed returns the address space that subtract and avoid take out of the list.
func (l *List) removed() setbuilder.Set {
	if l.removal == nil {
		ours := sync.OnceValue(func() hostset.Set { return knownOf(l.Members) })
		for i, r := range l.removers {
			if r.step == ReasonSubtract {
				l.removers[i].space = r.Entries(CIDR).Prefixes
			} else {
				l.removers[i].space = r.knownExcept(ours())
			}
		}
		l.removal = new(setbuilder.Union(collect(l.removers, func(r remover) setbuilder.Set { return r.space })...))
	}
	return *l.removal
}

// knownExcept returns the addresses that the members know, other than those in
// spared. Every address in a set counts as known.
func (l *List) knownExcept(spared hostset.Set) setbuilder.Set {
	parts := []setbuilder.Set{asPrefixes(knownOf(l.Members), func(addr netip.Addr) bool { return !spared.Contains(addr) })}
	for _, m := range l.Members {
		if m.IsSet {
			parts = append(parts, m.Served().Subtract(asPrefixes(spared, m.Served().Contains)))
		}
	}
	return setbuilder.Union(parts...)
}

// prefixes takes the members through every step but the limit.
func (l *List) prefixes(members []Member, data Data) setbuilder.Set {
	prefixes := l.given(members, data).Subtract(l.removed())
	if l.query.Merge {
		return prefixes.Merge()
	}
	return prefixes
}

// Fit returns the list's prefixes of one kind, within its limit. If the limit is
// too small, it returns them unfitted, with an error that [IsImpossible] knows.
func (l *List) Fit(data Data) (setbuilder.Set, error) {
	if fitted, done := l.fitted[data]; done {
		return fitted, nil
	}
	fitted, err := fitInto(l.prefixes(l.Members, data), l.query.Limit, l.fitOptions(), setbuilder.Set.Fit)
	if err == nil {
		l.fitted[data] = fitted
	}
	return fitted, err
}

// Entries returns the list's entries of one kind. It ignores a limit that is too
// small; call [List.Fit] to learn of that.
func (l *List) Entries(data Data) Entries {
	if data.IsPrefixes() {
		fitted, _ := l.Fit(data)
		return Entries{Prefixes: fitted}
	}
	return l.unfitted(l.Members, data)
}

// unfitted returns the entries of some members, with no regard to the limit.
func (l *List) unfitted(members []Member, data Data) Entries {
	switch data {
	case Domains:
		return l.namesOf(members)
	case IP4, IP6:
		hosts := hostset.Union(collect(members, func(m Member) hostset.Set { return onlyFamily(m.Known(), data) })...)
		return Entries{Hosts: hosts.Without(setbuilder.Union(l.policy.Never, l.query.Exclude.Hosts, l.removed()).Prefixes())}
	}
	return Entries{Prefixes: l.prefixes(members, data)}
}

// Version tells apart the states that one query's list goes through.
type Version struct{ Generation, Changes uint64 }

// Before reports whether v is the older state.
func (v Version) Before(other Version) bool {
	return cmp.Or(cmp.Compare(v.Generation, other.Generation), cmp.Compare(v.Changes, other.Changes)) < 0
}

// Version returns a value that changes whenever the entries of that kind do. It
// adds up the change counters of all that the steps read. Each counter only
// rises, so the sum never repeats.
func (l *List) Version(data Data) Version {
	v, q := Version{Generation: l.generation}, l.query
	if data == Domains {
		return v
	}
	// A new address inside a zone changes what a portal knows, but not what it routes.
	readsKnown := !data.IsPrefixes() || q.Tight || q.Native || len(q.Exclude.Prefixes)+len(q.Avoid) > 0
	for _, m := range l.Members {
		if readsKnown {
			v.Changes += m.Version.Known
		} else {
			v.Changes += m.Version.Routed
		}
	}
	for _, r := range l.removers {
		if r.step == ReasonSubtract {
			v.Changes += r.Version(CIDR).Changes
		} else {
			v.Changes += r.Version(IP4).Changes
		}
	}
	return v
}
