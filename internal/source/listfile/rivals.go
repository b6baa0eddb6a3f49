package listfile

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/setbuilder"
)

// In some dialects a name or an address is in only one part, so a rule of another part, a
// rival, can take a piece out of the picked one. A first pass finds the picked entries. A
// second keeps only the rivals that overlap them.

// ruleTable names rules that compete with each other, such as the nftset lines of dnsmasq.
type ruleTable struct {
	name  string
	order ruleOrder
}

// ruleOrder says which of the rules that match applies.
type ruleOrder uint8

const (
	longestWins ruleOrder = iota + 1 // and on a tie, the picked one
	firstWins
	longestNameWins // as firstWins, but a longer name wins wherever it stands
)

// tableUse is what the first pass saw of a table.
type tableUse struct{ picked, rivals bool }

const neverApplies = "a rule is left out, since an earlier one of another part covers it"

// compete is [reader.enter] for the rules of a table. It reports whether the entries are
// needed, which in the second pass those of a rival are too.
func (r *reader) compete(table ruleTable, names ...string) bool {
	wanted := r.enter(names...)
	if len(r.parts.pick) == 0 || !slices.ContainsFunc(names, func(name string) bool { return name != "" }) {
		return wanted
	}
	if r.contest != nil {
		if r.contest.tables[table].picked {
			r.table = table
		}
		return r.table == table
	}
	use, known := r.tables[table]
	if !known {
		if r.tables == nil {
			r.tables = map[ruleTable]tableUse{}
		}
		r.spend(branchCost + len(table.name))
	}
	if now := (tableUse{use.picked || wanted, use.rivals || !wanted}); now != use {
		r.tables[ruleTable{strings.Clone(table.name), table.order}] = now
	}
	return wanted
}

func (r *reader) hasRivals() bool {
	return slices.Contains(slices.Collect(maps.Values(r.tables)), tableUse{picked: true, rivals: true})
}

// contest is the state of the second pass.
type contest struct {
	tables map[ruleTable]tableUse
	// pickedNames is true for each picked name, and false for the other names above those.
	pickedNames     map[string]bool
	pickedAddresses setbuilder.Set

	names    nameTree
	prefixes map[netip.Prefix]verdict
	lengths  [129]bool // of those prefixes
}

// newContest takes the picked entries from the first pass.
func (r *reader) newContest() *contest {
	c := &contest{tables: r.tables, pickedNames: map[string]bool{}, names: nameTree{}, prefixes: map[netip.Prefix]verdict{}}
	for _, rules := range [...][]domain.Rule{r.entries.Domains, r.subdomains.Domains} {
		for _, rule := range rules {
			c.pickedNames[rule.Name] = true
			for parent := range parents(rule.Name) {
				if _, known := c.pickedNames[parent]; !known {
					c.pickedNames[parent] = false
				}
			}
		}
	}
	c.pickedAddresses = setbuilder.Minimise(append(r.entries.Hosts.Set().Prefixes(), r.entries.Prefixes...)...)
	return c
}

func (c *contest) overlapsPickedName(name string) bool {
	for parent := range parents(name) {
		if c.pickedNames[parent] {
			return true
		}
	}
	_, found := c.pickedNames[name]
	return found
}

// addCompeting takes an entry of a table in the second pass.
func (r *reader) addCompeting(e entry) {
	switch {
	case e.isName():
		r.addCompetingName(e)
	case e.prefix.IsValid():
		r.addCompetingPrefix(e.prefix)
	default:
		for _, p := range e.span.Prefixes() {
			r.addCompetingPrefix(p)
		}
	}
}

func (r *reader) addCompetingName(e entry) {
	c, name, order := r.contest, e.rule.Name, r.table.order
	if !r.wanted && !c.overlapsPickedName(name) {
		return
	}
	b, known := c.names[name]
	hidden := order == firstWins && c.names.inherited(name) != undecided
	if hidden || order != longestWins && (e.belowOnly || b.self != undecided) && (e.rule.Full || b.below != undecided) {
		// The rule decides nothing, and is kept only if its names are picked anyway.
		self, below := c.names.has(name)
		if !r.wanted {
			return
		} else if !self && !e.belowOnly || !below && !e.rule.Full {
			r.remark(neverApplies, name)
			return
		}
	}
	if !known {
		r.spend(branchCost + len(name))
	}
	e.rule.Name = strings.Clone(name)
	c.names.decide(e, verdictOf(r.wanted), r.wanted && order == longestWins)
}

func (r *reader) addCompetingPrefix(p netip.Prefix) {
	c := r.contest
	if !r.wanted && c.pickedAddresses.Overlapping(p).Len() == 0 {
		return
	}
	earlier := c.prefixes[p]
	if r.table.order != longestWins {
		earlier = c.longestMatch(p.Addr(), p.Bits())
		if r.wanted && earlier == excluded {
			r.remark(neverApplies, p.String())
			return
		}
	}
	if earlier == undecided || r.wanted {
		r.spend(branchCost)
		c.prefixes[p], c.lengths[p.Bits()] = verdictOf(r.wanted), true
	}
}

// longestMatch returns the verdict of the longest prefix over addr that has at most so many bits.
func (c *contest) longestMatch(addr netip.Addr, bits int) verdict {
	for ; bits >= 0; bits-- {
		if !c.lengths[bits] {
			continue
		}
		if v := c.prefixes[netip.PrefixFrom(addr, bits).Masked()]; v != undecided {
			return v
		}
	}
	return undecided
}

// endContest adds the picked entries, and as exceptions the rivals that lie inside them.
func (r *reader) endContest() {
	c := r.contest
	r.addTree(c.names)
	for _, p := range collect.DistinctPrefixes(slices.Collect(maps.Keys(c.prefixes))) {
		if v := c.prefixes[p]; v == included || c.longestMatch(p.Addr(), p.Bits()-1) == included {
			r.addPrefix(p, v == excluded)
		}
	}
	r.contest = nil
}
