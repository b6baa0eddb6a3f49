package domain

import (
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"
	"sync"
	"unsafe"
)

// Patterns are the rules of one owner, such as a portal. The longest rule that covers
// a name decides. On a tie, the rule in Except wins.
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
	// entries is sorted by name and then owner, with no pair twice.
	entries []entry
	// slots is a hash table from a name to its first entry, counted from 1. It
	// is a sixth of a map's size. Its length is a power of two, and at least
	// half of it is empty.
	slots []uint32
	seed  maphash.Seed
}

// verdict says whether an owner's rules include a name. The greater one wins a tie.
type verdict uint8

const (
	undecided verdict = iota
	included
	excepted
)

// entry is all that one owner's rules say about one name.
type entry struct {
	name        string
	owner       int32
	self, below verdict // for the name itself, and for the names under it
	last        bool    // it is the last entry of this name
}

// NewMatcher returns a matcher for rules as [Parse] gives them.
func NewMatcher(owners []Patterns) *Matcher {
	m := &Matcher{entries: sortedEntries(owners), seed: maphash.MakeSeed()}
	m.slots = make([]uint32, 1<<bits.Len(uint(2*len(m.entries))))
	first := 0
	for i := range m.entries {
		name := m.entries[i].name
		if i+1 == len(m.entries) || m.entries[i+1].name != name {
			m.entries[i].last = true
			*m.slot(name) = uint32(first + 1)
			first = i + 1
		}
	}
	return m
}

func sortedEntries(owners []Patterns) []entry {
	count := 0
	for _, patterns := range owners {
		count += len(patterns.Domains) + len(patterns.Except)
	}
	entries := make([]entry, 0, count)
	for owner, patterns := range owners {
		entries = appendEntries(entries, owner, patterns.Domains, included)
		entries = appendEntries(entries, owner, patterns.Except, excepted)
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.owner, b.owner))
	})
	merged := entries[:0]
	for _, c := range entries {
		if n := len(merged) - 1; n >= 0 && merged[n].name == c.name && merged[n].owner == c.owner {
			merged[n].self = max(merged[n].self, c.self)
			merged[n].below = max(merged[n].below, c.below)
		} else {
			merged = append(merged, c)
		}
	}
	return merged
}

func appendEntries(entries []entry, owner int, rules []Rule, v verdict) []entry {
	for _, rule := range rules {
		c := entry{name: rule.Name, owner: int32(owner), self: v}
		if !rule.Full {
			c.below = v
		}
		entries = append(entries, c)
	}
	return entries
}

// slot returns the slot that holds name, or the empty one where it belongs.
func (m *Matcher) slot(name string) *uint32 {
	mask := uint64(len(m.slots) - 1)
	for i := maphash.String(m.seed, name); ; i++ {
		if slot := &m.slots[i&mask]; *slot == 0 || m.entries[*slot-1].name == name {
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

// nameBuffers keeps these buffers off the query's stack, which is costly to grow.
var nameBuffers = sync.Pool{New: func() any { return new([maxName]byte) }}

// each is [Matcher.Each] for a plain name. It must not retain any part of whole, which
// may point into a pooled buffer.
func (m *Matcher) each(whole string, visit func(Match)) {
	var longerBuf [8]uint32
	longer := longerBuf[:0] // the first entry of each suffix found so far
	for suffix := whole; len(suffix) > 0; suffix = parent(suffix) {
		slot := *m.slot(suffix)
		if slot == 0 {
			continue
		}
		for _, c := range m.entriesFrom(slot - 1) {
			if c.verdict(len(whole)) == included && !m.decided(longer, c.owner, len(whole)) {
				visit(Match{Owner: int(c.owner), Domain: c.name})
			}
		}
		longer = append(longer, slot-1)
	}
}

// entriesFrom returns a name's entries, given the index of its first.
func (m *Matcher) entriesFrom(first uint32) []entry {
	last := first
	for !m.entries[last].last {
		last++
	}
	return m.entries[first : last+1]
}

// decided reports whether owner has a longer rule that includes or excepts the name.
func (m *Matcher) decided(longer []uint32, owner int32, nameLength int) bool {
	for _, first := range longer {
		for _, c := range m.entriesFrom(first) {
			if c.owner == owner && c.verdict(nameLength) != undecided {
				return true
			}
		}
	}
	return false
}

// verdict judges a name of the given length that ends in the entry's name.
func (c entry) verdict(nameLength int) verdict {
	if nameLength == len(c.name) {
		return c.self
	}
	return c.below
}
