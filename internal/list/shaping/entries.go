package shaping

import (
	"iter"
	"net/netip"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/setbuilder"
)

// Data is a kind of entry: a value of the "data" parameter.
type Data string

// The kinds of entry.
const (
	Domains Data = "domains"
	IP4     Data = "ip4"
	IP6     Data = "ip6"
	CIDR4   Data = "cidr4"
	CIDR6   Data = "cidr6"
	CIDR    Data = "cidr" // both families
)

// IsPrefixes reports whether the kind is routed prefixes, and not hosts or names.
func (d Data) IsPrefixes() bool { return d == CIDR || d == CIDR4 || d == CIDR6 }

// Entries are of one kind, so two of the fields are empty. They are sorted and
// have no repeats.
type Entries struct {
	Domains  []domain.Rule
	Hosts    hostset.Set
	Prefixes setbuilder.Set

	// Where Domains cover more than the list has, these say so, as in [policy.Outline].
	Exceptions []string
	Layers     [][]Branch
}

// Entry is a domain, a host or a prefix.
type Entry struct {
	Domain domain.Rule
	Prefix netip.Prefix // for a host too
	IsHost bool         // it is written with no length
}

// Len returns the number of entries.
func (e Entries) Len() int { return len(e.Domains) + e.Hosts.Len() + e.Prefixes.Len() }

// All yields the entries in order.
func (e Entries) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for _, rule := range e.Domains {
			if !yield(Entry{Domain: rule}) {
				return
			}
		}
		for addr := range e.Hosts.All() {
			if !yield(Entry{Prefix: cidr.Host(addr), IsHost: true}) {
				return
			}
		}
		for prefix := range e.Prefixes.All() {
			if !yield(Entry{Prefix: prefix}) {
				return
			}
		}
	}
}

// AppendTo appends the entry as text, which never needs escaping.
func (e Entry) AppendTo(dst []byte) []byte {
	switch {
	case e.IsHost:
		return e.Prefix.Addr().AppendTo(dst)
	case e.Prefix.IsValid():
		return e.Prefix.AppendTo(dst)
	}
	return append(dst, e.Domain.Name...)
}

// onlyFamily returns the part of a set of hosts or prefixes that data asks for.
func onlyFamily[S interface {
	IPv4() S
	IPv6() S
}](set S, data Data) S {
	switch data {
	case IP4, CIDR4:
		return set.IPv4()
	case IP6, CIDR6:
		return set.IPv6()
	}
	return set
}

// asPrefixes returns the hosts for which keep is true, or all if keep is nil.
func asPrefixes(hosts hostset.Set, keep func(netip.Addr) bool) setbuilder.Set {
	// Minimise copies its input, and Union does not copy large parts that lie apart.
	const partLength = 4096
	var parts []setbuilder.Set
	prefixes := make([]netip.Prefix, 0, min(hosts.Len(), partLength))
	for addr := range hosts.All() {
		if keep == nil || keep(addr) {
			prefixes = append(prefixes, cidr.Host(addr))
		}
		if len(prefixes) == partLength {
			parts, prefixes = append(parts, setbuilder.Minimise(prefixes...)), prefixes[:0]
		}
	}
	return setbuilder.Union(append(parts, setbuilder.Minimise(prefixes...))...)
}
