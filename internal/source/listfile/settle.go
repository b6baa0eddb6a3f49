package listfile

import (
	"maps"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/collect"
)

// An exception wins over every other entry of its name. So a rule that covers only a part
// of a domain is held back until the whole list is known, since another rule may cover
// the rest.

const lostName = "a name that counts while its subdomains do not, inside a domain that counts, is left out with them"

// addTree holds back a set of names that has exceptions of its own.
func (r *reader) addTree(t nameTree) {
	if len(t) == 0 {
		return
	}
	if r.heldBack == nil {
		r.heldBack = nameUnion{}
	}
	r.spend(branchCost * len(t))
	if r.fatal == nil {
		r.heldBack.add(t)
	}
}

// takeNames moves all of the reader's names into one tree.
func (r *reader) takeNames() nameTree {
	r.spend(branchCost * (len(r.entries.Domains) + len(r.entries.Except) + len(r.subdomains.Domains)))
	if r.fatal != nil {
		return nil
	}
	t := subdomainTree(r.subdomains.Domains)
	for _, rule := range r.entries.Domains {
		t.decide(entry{rule: rule}, included, true)
	}
	for _, rule := range r.entries.Except {
		t.decide(entry{rule: rule}, excluded, true)
	}
	if r.heldBack != nil {
		r.heldBack.add(t)
		t = r.heldBack.tree()
	}
	r.entries.Domains, r.entries.Except, r.subdomains.Domains, r.heldBack = nil, nil, nil, nil
	return t
}

func subdomainTree(rules []domain.Rule) nameTree {
	t := nameTree{}
	for _, rule := range rules {
		t.decide(entry{rule: rule, belowOnly: true}, included, true)
	}
	return t
}

// joinSubdomains makes a domain of each name that is in both lists. It returns the names,
// and the subdomains that are left, both sorted.
func joinSubdomains(names, subdomains []domain.Rule) (joined, left []domain.Rule) {
	names = collect.DistinctRules(names)
	return names, slices.DeleteFunc(collect.DistinctRules(subdomains), func(rule domain.Rule) bool {
		i, _ := slices.BinarySearchFunc(names, rule, domain.Rule.Compare)
		found := i < len(names) && names[i].Name == rule.Name
		if found {
			names[i].Full = false
		}
		return found
	})
}

func hasRule(sorted []domain.Rule, name string, full bool) bool {
	_, found := slices.BinarySearchFunc(sorted, domain.Rule{Name: name, Full: full}, domain.Rule.Compare)
	return found
}

// settleNames writes what was held back as domains and exceptions.
func (r *reader) settleNames() {
	if len(r.subdomains.Domains)+len(r.heldBack) == 0 {
		return
	}
	plain, left := joinSubdomains(r.entries.Domains, r.subdomains.Domains)
	r.addTree(subdomainTree(left))
	r.entries.Domains = slices.Clone(plain) // adding to the entries may reorder them
	t := r.heldBack.tree()
	r.subdomains, r.heldBack = collect.Entries{}, nil
	for _, name := range slices.Sorted(maps.Keys(t)) {
		covered := false
		for parent := range parents(name) {
			covered = covered || hasRule(plain, parent, false)
		}
		around := covered || t.inherited(name) == included
		covered = covered || hasRule(plain, name, false)
		self, below := t.has(name)
		r.addBranch(name, t[name].stated, around, self || covered || hasRule(plain, name, true), below || covered)
	}
}

// addBranch adds the rules for one name. The flags say whether the list has the names
// around it, the name itself, and the names below it.
func (r *reader) addBranch(name string, stated statement, around, self, below bool) {
	whole, alone := domain.Rule{Name: name}, domain.Rule{Name: name, Full: true}
	switch {
	case below && (!around || stated == statedAsDomain):
		r.entries.AddName(whole, false)
	case !below && around:
		r.entries.AddName(whole, true)
		if self {
			r.remark(lostName, name)
		}
	case self && (!around || stated == statedAlone):
		r.entries.AddName(alone, false)
	}
	// A top-level domain has no address of its own, so it needs no exception.
	if below && !self && strings.Contains(name, ".") {
		r.entries.AddName(alone, true)
	}
}
