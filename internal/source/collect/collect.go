// Package collect gathers the entries of a source in memory that follows the distinct
// ones, and gives up as soon as they would not fit in the process.
package collect

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/sys/memory"
)

// These are the most bytes that an entry takes on its way from a source to the routed
// sets and indexes. docs/reference/limits.md says how they were measured.
const (
	HostCost   = 140
	PrefixCost = 220
	NameCost   = 130
)

// Cost returns the memory that it takes to put so many entries in force.
func Cost(hosts, prefixes, names int) int64 {
	return int64(hosts)*HostCost + int64(prefixes)*PrefixCost + int64(names)*NameCost
}

// Fit returns an error unless the process has room for entries of that cost.
func Fit(cost int64) error { return memory.Check("its entries", cost) }

const (
	// firstCheck is the cost up to which entries are taken without a look at the memory.
	firstCheck = 1 << 20
	// firstCompaction is the number of entries up to which repeats are kept while there
	// is room. Most lists are shorter, and so are sorted only once.
	firstCompaction = 1 << 19
)

// Entries holds what has been added, in no particular order and perhaps with repeats.
// The zero value is empty.
type Entries struct {
	Domains, Except   []domain.Rule
	Hosts             hostset.Builder
	Prefixes, Negated []netip.Prefix

	// Err says why the entries do not fit. From then on, nothing more is added.
	Err error

	sinceCheck int64 // the cost of the entries added since the last check
	checked    int64 // the cost of all entries at the last check
	compactAt  int   // the number of entries that calls for the next compaction; 0 before the first
}

// AddName adds a copy of rule, to Except if it is negated.
func (e *Entries) AddName(rule domain.Rule, negated bool) {
	if !e.hasRoom(NameCost + int64(len(rule.Name))) {
		return
	}
	rule.Name = strings.Clone(rule.Name)
	if negated {
		e.Except = push(e.Except, rule)
	} else {
		e.Domains = push(e.Domains, rule)
	}
}

// AddHost adds a single address.
func (e *Entries) AddHost(addr netip.Addr) {
	if e.hasRoom(HostCost) {
		e.Hosts.Add(addr)
	}
}

// AddPrefix adds p, to Negated if it is negated.
func (e *Entries) AddPrefix(p netip.Prefix, negated bool) {
	switch {
	case !e.hasRoom(PrefixCost):
	case negated:
		e.Negated = push(e.Negated, p)
	default:
		e.Prefixes = push(e.Prefixes, p)
	}
}

// AddAll adds the entries of other.
func (e *Entries) AddAll(other *Entries) {
	for _, rule := range other.Domains {
		e.AddName(rule, false)
	}
	for _, rule := range other.Except {
		e.AddName(rule, true)
	}
	for addr := range other.Hosts.Set().All() {
		e.AddHost(addr)
	}
	for _, p := range other.Prefixes {
		e.AddPrefix(p, false)
	}
	for _, p := range other.Negated {
		e.AddPrefix(p, true)
	}
	e.Err = cmp.Or(e.Err, other.Err)
}

// Reset empties e, and keeps its memory for the next source.
func (e *Entries) Reset() {
	e.Hosts.Reset()
	*e = Entries{Domains: e.Domains[:0], Except: e.Except[:0], Hosts: e.Hosts, Prefixes: e.Prefixes[:0], Negated: e.Negated[:0]}
}

// push appends item, and doubles a full slice, which leaves less garbage than append.
func push[T any](items []T, item T) []T {
	if len(items) == cap(items) {
		items = slices.Grow(items, len(items))
	}
	return append(items, item)
}

func (e *Entries) hasRoom(cost int64) bool {
	e.sinceCheck += cost
	if e.sinceCheck > firstCheck+e.checked/2 {
		e.check()
	}
	return e.Err == nil
}

// check runs whenever the entries have grown by half. An entry's cost is several times
// what it takes here, so a check that passes leaves room for the growth until the next.
func (e *Entries) check() {
	if e.Err != nil {
		return
	}
	if e.len() > cmp.Or(e.compactAt, firstCompaction) || Fit(e.Cost()) != nil {
		e.compact()
		e.Err = Fit(e.Cost())
	}
	e.sinceCheck, e.checked = 0, e.Cost()
}

func (e *Entries) len() int {
	return e.Hosts.Len() + len(e.Prefixes) + len(e.Negated) + len(e.Domains) + len(e.Except)
}

// Cost returns the memory that it takes to put the entries in force.
func (e *Entries) Cost() int64 {
	return Cost(e.Hosts.Len(), len(e.Prefixes)+len(e.Negated), len(e.Domains)+len(e.Except))
}

func (e *Entries) compact() {
	e.Hosts.Compact()
	e.Domains, e.Except = DistinctRules(e.Domains), DistinctRules(e.Except)
	e.Prefixes, e.Negated = DistinctPrefixes(e.Prefixes), DistinctPrefixes(e.Negated)
	e.compactAt = 2 * e.len()
}

// Meter watches the memory for a reader that keeps something other than [Entries].
// The zero value is ready for use.
type Meter struct{ spent, checked int64 }

// Spend notes that the reader is about to keep more. It fails if there is no room for
// half as much again as all that it has kept.
func (m *Meter) Spend(bytes int64) error {
	m.spent += bytes
	if m.spent <= firstCheck+m.checked*3/2 {
		return nil
	}
	err := Fit(firstCheck + m.spent/2 + bytes)
	if err == nil {
		m.checked = m.spent
	}
	return err
}

// Spent returns the sum of what was spent.
func (m *Meter) Spent() int64 { return m.spent }
