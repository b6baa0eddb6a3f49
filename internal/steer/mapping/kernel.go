package mapping

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
)

// portion is about how many elements go into one transaction of a long change.
const portion = 4096

// Element is one thing that the kernel holds. With a List, it makes that list's rules
// cover Addr. Without one, it translates Addr to Real.
type Element struct {
	List       string
	Addr, Real netip.Addr
}

// Kernel holds the elements. One goroutine calls it at a time.
type Kernel interface {
	// Declare creates what is missing for the translations and for these lists. It
	// returns the lists that were missing, with "" for the translations.
	Declare(lists []string) (created []string, err error)
	// Read visits the translations, and then the elements of the lists.
	Read(lists []string, visit func(Element)) error
	// Has reports whether there is an element for the list and address of e.
	Has(e Element) bool
	// Apply removes elements that are there, and then adds some that are not, in one
	// step. It may overwrite both slices.
	Apply(remove, add []Element) error
}

// attachment is the kernel, and the policy by which its lists are filled.
type attachment struct {
	Kernel
	coverage
	change change // kept, so that a new mapping allocates little
}

// coverage says which lists cover which owners under one policy.
type coverage struct {
	policy  *policy.Policy
	lists   []string
	ofOwner map[uint32][]string
	// byAddress has a rule for each list that also goes by the real address.
	byAddress []*policy.Rule
}

// Lists returns the lists of p's rules that can cover a mapping, each once.
func Lists(p *policy.Policy) (names []string) {
	for _, rule := range p.Rules {
		if rule.List != nil && len(rule.List.Portals)+len(rule.List.Sets) > 0 && !slices.Contains(names, rule.Name.Text) {
			names = append(names, rule.Name.Text)
		}
	}
	return names
}

func coverageOf(p *policy.Policy) coverage {
	c := coverage{policy: p, lists: Lists(p), ofOwner: map[uint32][]string{}}
	for _, list := range c.lists {
		rule := p.Rules[slices.IndexFunc(p.Rules, func(r *policy.Rule) bool { return r.Name.Text == list })]
		if !p.Addressed(rule).IsEmpty() {
			c.byAddress = append(c.byAddress, rule)
		}
	}
	return c
}

// Covers reports whether a rule covers an owner's mapping or fallback of a real address.
func Covers(p *policy.Policy, rule *policy.Rule, owner string, real netip.Addr) bool {
	return p.Addressed(rule).Covers(real, hasOwner(p, rule, owner))
}

// hasOwner reports whether a rule has one of an owner's portals. An owner with no first
// portal goes on with the names of lists: it stands for what was found in the kernel alone.
func hasOwner(p *policy.Policy, rule *policy.Rule, owner string) bool {
	names := strings.Split(owner, engine.OwnerSeparator)
	if names[0] == "" {
		return slices.Contains(names[1:], rule.Name.Text)
	}
	return slices.ContainsFunc(names, func(portal string) bool { return p.RuleHasPortal(rule, portal) })
}

// of returns the lists that cover an owner's real address. They must not be changed.
func (c *coverage) of(index uint32, owners []string, real netip.Addr) []string {
	lists := c.withOwner(index, owners)
	for _, rule := range c.byAddress {
		at := slices.Index(lists, rule.Name.Text)
		switch covers := c.policy.Addressed(rule).Covers(real, at >= 0); {
		case covers && at < 0:
			lists = append(slices.Clip(lists), rule.Name.Text)
		case !covers && at >= 0:
			lists = slices.Concat(lists[:at], lists[at+1:])
		}
	}
	return lists
}

// listsOfLocked returns the lists that cover a slot.
func (t *Table) listsOfLocked(c *coverage, id slotID) []string {
	return c.of(t.slots.at(id).owner, t.owners, t.slots.real(id))
}

// withOwner returns the lists that have one of an owner's portals.
func (c *coverage) withOwner(index uint32, owners []string) []string {
	lists, known := c.ofOwner[index]
	if known {
		return lists
	}
	for _, rule := range c.policy.Rules {
		if name := rule.Name.Text; slices.Contains(c.lists, name) && !slices.Contains(lists, name) && hasOwner(c.policy, rule, owners[index]) {
			lists = append(lists, name)
		}
	}
	c.ofOwner[index] = lists
	return lists
}

// change is one transaction, with what it does for the table.
type change struct {
	remove, add    []Element
	arrive, depart []slotID
	claims         []storedClaim
}

// cover moves addr from some lists to others. A list that has left the policy keeps it,
// since the old chains look there until they are replaced.
func (a *attachment) cover(addr netip.Addr, from, to []string) {
	for _, list := range from {
		if !slices.Contains(to, list) && slices.Contains(a.lists, list) {
			a.change.remove = append(a.change.remove, Element{List: list, Addr: addr})
		}
	}
	for _, list := range to {
		if !slices.Contains(from, list) {
			a.change.add = append(a.change.add, Element{List: list, Addr: addr})
		}
	}
}

func (c *change) isLarge() bool { return len(c.remove)+len(c.add) >= portion }

// send gives the kernel what is queued for it.
func (t *Table) send() {
	t.kernelMu.Lock()
	defer t.kernelMu.Unlock()
	if t.kernel.Kernel != nil && t.sendQueued(false) != nil {
		t.Wake()
	}
}

// sendQueued does nothing while a repair is due, unless it is part of that. The caller holds kernelMu.
func (t *Table) sendQueued(inRepair bool) error {
	for more := true; more; {
		t.locked(func() { more = (t.synced || inRepair) && t.takeQueuedLocked() })
		if err := t.commit(); err != nil {
			return err
		}
	}
	return nil
}

func (t *Table) takeQueuedLocked() (more bool) {
	k, taken := &t.kernel, 0
	for ; taken < len(t.unsteered) && !k.change.isLarge(); taken++ {
		t.takeFallbackLocked(t.unsteered[taken])
	}
	t.unsteered = dropFirst(t.unsteered, taken)
	for taken = 0; taken < len(t.unsent) && !k.change.isLarge(); taken++ {
		id := t.unsent[taken]
		s, translation := t.slots.at(id), Element{Addr: t.slots.addr(id), Real: t.slots.real(id)}
		switch s.state {
		case recorded:
			k.change.add, k.change.arrive = append(k.change.add, translation), append(k.change.arrive, id)
			k.cover(translation.Addr, nil, t.listsOfLocked(&k.coverage, id))
		case leaving:
			k.change.remove, k.change.depart = append(k.change.remove, translation), append(k.change.depart, id)
			k.cover(translation.Addr, t.listsOfLocked(&k.coverage, id), nil)
		}
	}
	t.unsent = dropFirst(t.unsent, taken)
	return len(t.unsent)+len(t.unsteered) > 0
}

// dropFirst keeps the room of a short queue that it empties, and frees that of a long one.
func dropFirst[T any](queue []T, count int) []T {
	if count < len(queue) {
		return queue[count:]
	} else if count > pageSize {
		return nil
	}
	return queue[:0]
}

// takeFallbackLocked notes the lists at once, since a change that fails leads to a repair.
func (t *Table) takeFallbackLocked(real netip.Addr) {
	k, f := &t.kernel, t.fallbacks[real]
	if f == nil || !f.queued {
		return
	}
	var wanted []string
	for _, c := range f.claims {
		wanted = append(wanted, k.of(c.owner, t.owners, real)...)
		k.change.claims = append(k.change.claims, storedClaim{real, t.owners[c.owner]})
	}
	if t.inSpaceLocked(real) { // the pool has moved onto it
		wanted = nil
	}
	slices.Sort(wanted)
	wanted = slices.Compact(wanted)
	k.cover(real, f.lists, wanted)
	f.lists, f.queued = wanted, false
	if len(f.claims) == 0 {
		delete(t.fallbacks, real)
	}
}

// commit applies the change that has been gathered. The caller holds kernelMu.
func (t *Table) commit() (err error) {
	c := &t.kernel.change
	if len(c.remove)+len(c.add) > 0 {
		err = t.kernel.Apply(c.remove, c.add)
	}
	t.locked(func() {
		if err != nil {
			t.synced = false
			return
		}
		for _, id := range c.arrive {
			t.slots.at(id).state = ready
		}
		for _, id := range c.depart {
			t.freeLocked(id)
		}
		for _, sent := range c.claims {
			if claim := t.claimLocked(sent.owner, sent.real); claim != nil {
				claim.steered = true
			}
		}
		t.announceLocked()
	})
	*c = change{remove: c.remove[:0], add: c.add[:0], arrive: c.arrive[:0]}
	return err
}

func (t *Table) commitIfLarge() error {
	if t.kernel.change.isLarge() {
		return t.commit()
	}
	return nil
}
