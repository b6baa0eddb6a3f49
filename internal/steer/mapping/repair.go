package mapping

import (
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wake"
)

// smallTable is the most mappings and fallbacks that are read back on a mere suspicion.
// Of more, only samples are looked up, since reading them takes long.
const smallTable = 1000

// Suspicion is what may have happened to the kernel's elements.
type Suspicion uint8

const (
	// Untouched means that no other program has changed the ruleset.
	Untouched Suspicion = iota
	// MaybeChanged means that one has, somewhere.
	MaybeChanged
	// Changed means that one has changed our table.
	Changed
)

// Sync makes the kernel's elements those of the table and its policy. It is quick if
// nothing has happened. From then on, the table gives new mappings to k.
func (t *Table) Sync(k Kernel, suspicion Suspicion) error {
	var p *policy.Policy
	synced := false
	t.locked(func() { p, synced = t.policy, t.synced })
	if synced && suspicion == Untouched && t.kernel.policy == p { // only this goroutine changes that
		return nil
	}
	t.kernelMu.Lock()
	defer t.kernelMu.Unlock()
	defer func() { t.kernel.change = change{} }() // it may have grown large
	t.locked(func() { synced = t.synced })

	next := coverageOf(p)
	t.kernel.Kernel = k
	created, err := k.Declare(next.lists)
	t.missedMap = t.missedMap || slices.Contains(created, "")
	added := slices.DeleteFunc(slices.Clone(next.lists), func(list string) bool { return slices.Contains(t.kernel.lists, list) })
	if err == nil && synced && suspicion != Changed && slices.Equal(created, added) && (suspicion == Untouched || t.hasSamples(next.lists)) {
		return t.changeCoverage(next)
	}
	t.locked(func() { t.synced = false })
	if err != nil {
		return err
	}
	t.kernel.coverage = next
	return t.repair()
}

// Detach says that the kernel is about to lose all elements, since there is no pool.
func (t *Table) Detach() {
	t.kernelMu.Lock()
	defer t.kernelMu.Unlock()
	t.kernel = attachment{}
	t.locked(func() { t.synced = false })
}

// hasSamples looks up one element of each set. It reports false for a small table.
func (t *Table) hasSamples(lists []string) bool {
	if r := t.Report(); r.Mappings.Sum()+r.Steered <= smallTable {
		return false
	}
	type set struct {
		list string
		ipv4 bool
	}
	samples, last := map[set]netip.Addr{}, noSlot
	sample := func(addr netip.Addr, lists ...string) {
		for _, list := range lists {
			samples[set{list, addr.Is4()}] = addr
		}
	}
	_ = t.eachSlot(func(id slotID, s *slot) {
		if s.state == ready && (last/pageSize != id/pageSize || t.slots.at(last).owner != s.owner || len(t.kernel.byAddress) > 0) {
			last = id
			sample(t.slots.addr(id), "")
			sample(t.slots.addr(id), t.listsOfLocked(&t.kernel.coverage, id)...)
		}
	}, nil)
	t.eachFallback(func(real netip.Addr, f *fallback) { sample(real, f.lists...) })
	for s, addr := range samples {
		if (s.list == "" || slices.Contains(lists, s.list)) && !t.kernel.Has(Element{List: s.list, Addr: addr}) {
			return false
		}
	}
	return true
}

// changeCoverage moves the elements to the lists of a new policy, without reading them.
func (t *Table) changeCoverage(next coverage) error {
	k, old := &t.kernel, t.kernel.coverage
	t.locked(func() {
		for owner := range old.ofOwner {
			next.withOwner(owner, t.owners)
		}
	})
	k.coverage = next
	if len(old.byAddress)+len(next.byAddress) == 0 && reflect.DeepEqual(old.ofOwner, next.ofOwner) {
		return nil
	}
	err := t.eachSlot(func(id slotID, s *slot) {
		if s.state == ready || s.state == leaving {
			k.cover(t.slots.addr(id), t.listsOfLocked(&old, id), t.listsOfLocked(&next, id))
		}
	}, t.commitIfLarge)
	if err == nil {
		err = t.commit() // what is queued may remove an element that this adds
	}
	if err != nil {
		return err
	}
	t.eachFallback(t.queueFallbackLocked)
	return t.sendQueued(false)
}

// reading is what the kernel was found to hold.
type reading struct {
	present map[string][]bool         // by list and then by slot, the elements that are right
	others  map[netip.Addr][]string   // the lists of all other addresses
	strays  map[netip.Addr]netip.Addr // the translations that the table lacks
}

func (r *reading) has(list string, id slotID) bool {
	return int(id) < len(r.present[list]) && r.present[list][id]
}

func (t *Table) noteElementLocked(r *reading, e Element) {
	id := t.slots.existing(e.Addr)
	isOurs := id != noSlot && (t.slots.at(id).state == recorded || t.slots.at(id).state == ready)
	switch {
	case e.List == "" && (!isOurs || t.slots.real(id) != e.Real):
		r.strays[e.Addr] = e.Real
	case e.List != "" && (!isOurs || !slices.Contains(t.listsOfLocked(&t.kernel.coverage, id), e.List)):
		if !slices.Contains(r.others[e.Addr], e.List) { // a reading can repeat an element
			r.others[e.Addr] = append(r.others[e.Addr], e.List)
		}
	default:
		if missing := int(t.slots.end()) - len(r.present[e.List]); missing > 0 {
			r.present[e.List] = append(r.present[e.List], make([]bool, missing)...)
		}
		r.present[e.List][id] = true
	}
}

func (t *Table) read() (*reading, error) {
	r := &reading{map[string][]bool{}, map[netip.Addr][]string{}, map[netip.Addr]netip.Addr{}}
	return r, t.kernel.Read(t.kernel.lists, func(e Element) { t.locked(func() { t.noteElementLocked(r, e) }) })
}

// repair reads the kernel's elements, and mends the difference. The caller holds kernelMu.
func (t *Table) repair() error {
	k := &t.kernel
	r, err := t.read()
	if err == nil && t.compareWithLastRun(r) {
		r, err = t.read()
	}
	if err != nil {
		return err
	}
	// From here on the fallbacks are sent as usual, so they must know what is there.
	t.eachFallback(func(real netip.Addr, f *fallback) {
		f.lists = r.others[real]
		delete(r.others, real)
		t.queueFallbackLocked(real, f)
	})
	for addr, real := range r.strays {
		k.change.remove = append(k.change.remove, Element{Addr: addr, Real: real})
		if err := t.commitIfLarge(); err != nil {
			return err
		}
	}
	// The queue is dropped, since the walk below comes to each of its slots.
	t.locked(func() { t.unsent = nil })
	err = t.eachSlot(func(id slotID, s *slot) { t.mendSlotLocked(r, id, s) }, t.commitIfLarge)
	for addr, lists := range r.others {
		if err == nil {
			k.cover(addr, lists, nil)
			err = t.commitIfLarge()
		}
	}
	if err != nil {
		return err
	}
	if err := t.commit(); err != nil {
		return err
	}
	if err := t.sendQueued(true); err != nil {
		return err
	}
	t.locked(func() {
		t.synced = true
		t.announceLocked()
	})
	wake.Up(t.toSend)
	return nil
}

func (t *Table) mendSlotLocked(r *reading, id slotID, s *slot) {
	if s.state != recorded && s.state != ready && s.state != leaving {
		return
	}
	k, addr := &t.kernel, t.slots.addr(id)
	had, wanted := r.others[addr], t.listsOfLocked(&k.coverage, id)
	delete(r.others, addr)
	for _, list := range wanted {
		if r.has(list, id) {
			had = append(had, list)
		}
	}
	translation := Element{Addr: addr, Real: t.slots.real(id)}
	if s.state == leaving {
		if r.has("", id) { // it has expired since the reading
			k.change.remove = append(k.change.remove, translation)
		}
		k.change.depart, wanted = append(k.change.depart, id), nil
	} else if !r.has("", id) {
		k.change.add = append(k.change.add, translation)
	}
	if s.state == recorded {
		k.change.arrive = append(k.change.arrive, id)
	}
	k.cover(addr, had, wanted)
}

// compareWithLastRun settles what the journal has left open, at the first reading after it
// was loaded. It reports whether it has taken over elements that only the kernel had.
func (t *Table) compareWithLastRun(r *reading) (adopted bool) {
	var from origin
	t.locked(func() { from = t.origin })
	if from.compared {
		return false
	}
	// After a boot, whatever the kernel has comes from a saved ruleset, which may be old.
	if !from.otherBoot {
		t.locked(func() { adopted = t.adoptLocked(r) })
	}
	if !from.loaded {
		return adopted
	}
	// Every address that the last run gave out was in the kernel first.
	kernelIsWhole := !from.otherBoot && !t.missedMap
	_ = t.eachSlot(func(id slotID, s *slot) {
		if s.state == inherited && kernelIsWhole {
			t.freeLocked(id)
		} else if s.state == inherited {
			t.doubtLocked(id)
		}
	}, nil)
	closed := from.damaged && !kernelIsWhole
	t.locked(func() {
		if closed {
			t.closedUntil = t.afterGrace(engine.MappedTTL)
		}
		t.origin.compared, t.mustRewrite = true, true
	})
	if closed {
		diag.Log.Warningf("map: %v", errClosed)
	}
	wake.Up(t.toKeep)
	return adopted
}

// adoptLocked keeps for an hour the mappings and fallbacks that the journal lacks, in the
// lists that have them. Clients may have been given them.
func (t *Table) adoptLocked(r *reading) (adopted bool) {
	ownerOf := func(addr netip.Addr) string {
		return engine.OwnerSeparator + strings.Join(r.others[addr], engine.OwnerSeparator)
	}
	for addr, real := range r.strays {
		if !t.inSpaceLocked(addr) || addr.Is4() != real.Is4() {
			continue
		}
		if id := t.slots.of(addr); t.slots.at(id).state == free || t.slots.at(id).state >= inherited {
			t.slots.link(id, t.indexOfLocked(ownerOf(addr)), real, recorded)
			adopted = true
		}
	}
	for addr := range r.others {
		if t.fallbacks[addr] == nil {
			t.fallBackLocked(ownerOf(addr), addr, engine.MappedTTL, false)
		}
	}
	return adopted
}
