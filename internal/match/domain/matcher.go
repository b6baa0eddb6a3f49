package domain

import (
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"
	"sync"
	"unsafe"
)

// Patterns are one owner's rules. Of those that cover a name the longest
// decides, and on a tie the one in Except.
type Patterns struct {
	Domains, Except []Rule
}

// Match says that an owner's patterns cover a name.
type Match struct {
	Owner  int    // index into the owners given to NewMatcher
	Domain string // the Name of the rule that decided
}

// Matcher finds the owners of a name. It is immutable, and so safe for
// concurrent use.
type Matcher struct {
	// claims is sorted by name and then owner, with no pair twice.
	claims []claim
	// slots is a hash table from a name to its first claim, counted from 1. It
	// is a sixth of a map's size. Its length is a power of two, and at least
	// half of it is empty.
	slots []uint32
	seed  maphash.Seed
}

// verdict is ordered so that the greater one wins a tie.
type verdict uint8

const (
	silent verdict = iota
	included
	excepted
)

// claim is all that one owner's rules say about one name.
type claim struct {
	name        string
	owner       int32
	self, below verdict
	last        bool // of this name's claims
}

// NewMatcher returns a matcher for rules as [Parse] gives them.
func NewMatcher(owners []Patterns) *Matcher {
	m := &Matcher{claims: sortedClaims(owners), seed: maphash.MakeSeed()}
	m.slots = make([]uint32, 1<<bits.Len(uint(2*len(m.claims))))
	first := 0
	for i := range m.claims {
		name := m.claims[i].name
		if i+1 == len(m.claims) || m.claims[i+1].name != name {
			m.claims[i].last = true
			*m.slot(name) = uint32(first + 1)
			first = i + 1
		}
	}
	return m
}

func sortedClaims(owners []Patterns) []claim {
	count := 0
	for _, patterns := range owners {
		count += len(patterns.Domains) + len(patterns.Except)
	}
	claims := make([]claim, 0, count)
	for owner, patterns := range owners {
		claims = appendClaims(claims, owner, patterns.Domains, included)
		claims = appendClaims(claims, owner, patterns.Except, excepted)
	}
	slices.SortFunc(claims, func(a, b claim) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.owner, b.owner))
	})
	merged := claims[:0]
	for _, c := range claims {
		if n := len(merged) - 1; n >= 0 && merged[n].name == c.name && merged[n].owner == c.owner {
			merged[n].self = max(merged[n].self, c.self)
			merged[n].below = max(merged[n].below, c.below)
		} else {
			merged = append(merged, c)
		}
	}
	return merged
}

func appendClaims(claims []claim, owner int, rules []Rule, v verdict) []claim {
	for _, rule := range rules {
		c := claim{name: rule.Name, owner: int32(owner), self: v}
		if !rule.Full {
			c.below = v
		}
		claims = append(claims, c)
	}
	return claims
}

// slot returns the slot that holds name, or the empty one where it belongs.
func (m *Matcher) slot(name string) *uint32 {
	mask := uint64(len(m.slots) - 1)
	for i := maphash.String(m.seed, name); ; i++ {
		if slot := &m.slots[i&mask]; *slot == 0 || m.claims[*slot-1].name == name {
			return slot
		}
	}
}

// Append appends each match of [Matcher.Each] to dst.
func (m *Matcher) Append(dst []Match, name string) []Match {
	m.Each(name, func(match Match) { dst = append(dst, match) })
	return dst
}

// Each visits a match for each owner of name, those by a longer rule first. The
// name is in presentation format: any case, with or without the last dot, and
// with escapes. It allocates only if over eight suffixes of name have rules.
func (m *Matcher) Each(name string, visit func(Match)) {
	if name = trimRoot(name); isPlain(name) {
		m.each(name, visit)
		return
	}
	buf := nameBuffers.Get().(*[maxName]byte)
	plain := unescape(buf, name)
	m.each(unsafe.String(unsafe.SliceData(plain), len(plain)), visit)
	nameBuffers.Put(buf)
}

// nameBuffers keep the query path's stack small, which is costly to grow.
var nameBuffers = sync.Pool{New: func() any { return new([maxName]byte) }}

// each keeps no part of whole.
func (m *Matcher) each(whole string, visit func(Match)) {
	var longerBuf [8]uint32
	longer := longerBuf[:0] // the first claim of each suffix found so far
	for suffix := whole; len(suffix) > 0; suffix = parent(suffix) {
		slot := *m.slot(suffix)
		if slot == 0 {
			continue
		}
		for _, c := range m.claimsFrom(slot - 1) {
			if c.verdict(len(whole)) == included && !m.decided(longer, c.owner, len(whole)) {
				visit(Match{Owner: int(c.owner), Domain: c.name})
			}
		}
		longer = append(longer, slot-1)
	}
}

// claimsFrom returns a name's claims, given the index of its first.
func (m *Matcher) claimsFrom(first uint32) []claim {
	last := first
	for !m.claims[last].last {
		last++
	}
	return m.claims[first : last+1]
}

// decided reports whether one of the longer suffixes has settled owner's case.
func (m *Matcher) decided(longer []uint32, owner int32, nameLength int) bool {
	for _, first := range longer {
		for _, c := range m.claimsFrom(first) {
			if c.owner == owner && c.verdict(nameLength) != silent {
				return true
			}
		}
	}
	return false
}

// verdict judges a name of the given length that ends in the claim's name.
func (c claim) verdict(nameLength int) verdict {
	if nameLength == len(c.name) {
		return c.self
	}
	return c.below
}
