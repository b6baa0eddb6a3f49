package steer

import (
	"fmt"
	"maps"
	"math/bits"
	"math/rand/v2"
	"regexp"
	"testing"
)

func TestAMarkUsesOnlyTheBitsOfItsMask(t *testing.T) {
	for _, m := range []mask{0x7f000000, 0x7, 0x8000a100, 0xf000000f} {
		for s := range slot(1) << bits.OnesCount32(uint32(m)) {
			if mark := m.mark(s); mark&^uint32(m) != 0 || m.slot(mark|^uint32(m)) != s {
				t.Errorf("the mask %#x gives the slot %d the mark %#x", m, s, mark)
			}
		}
	}
	if got := mask(0x7f000000).mark(5); got != 0x05000000 {
		t.Errorf("got %#x", got)
	}
}

func TestASlotKeepsItsMeaningThroughRandomReloads(t *testing.T) {
	random, m := rand.New(rand.NewPCG(1, 2)), newMarks(0x1f)
	for round := range 500 {
		var wanted []meaning
		for _, exit := range random.Perm(5)[:1+random.IntN(5)] {
			id := directID
			if exit > 0 {
				id = firstExitID + exitID(exit)
				wanted = append(wanted, ownMeaning(id))
			}
			for _, list := range random.Perm(9)[:random.IntN(5)] {
				wanted = append(wanted, meaning{exit: id, traffic: fmt.Sprint(list)})
			}
		}
		before := maps.Clone(m.slots)
		fits := m.assign(wanted)
		for s, old := range before {
			now, next := m.slots[s], m.slots[m.successor(s)]
			if now.meaning != old.meaning || now.table != old.table || now.retiring && next != nil && (next.exit != old.exit || next.retiring) {
				t.Fatalf("round %d: the slot %d went from %+v to %+v, followed by %+v", round, s, old, now, next)
			}
		}
		m.dropRetiring()
		if !fits && !m.assign(wanted) || len(m.slots) != len(wanted) {
			t.Fatalf("round %d: %d meanings got %d slots", round, len(wanted), len(m.slots))
		}
		for s, used := range m.slots {
			if s < firstFreeSlot || s > 0x1f || used.exit != directID && used.table != tableOf(m.find(ownMeaning(used.exit))) {
				t.Fatalf("round %d: the slot %d is %+v", round, s, used)
			}
		}
	}
}

func TestNamesGetLabelsThatDifferAndThatNftCanRead(t *testing.T) {
	plain, seen := regexp.MustCompile(`^[\w.-]{1,80}$`), map[string]string{}
	for _, name := range []string{"video", "a.test", "*", "_everything", "a b", "ab", "a_b", "видео", "кино", `"; drop`, fmt.Sprintf("%0300d", 1), fmt.Sprintf("%0300d", 2)} {
		got := label(name)
		if other, taken := seen[got]; taken || !plain.MatchString(got) {
			t.Errorf("%q has the label %q, which %q has too or which is not plain", name, got, other)
		}
		seen[got] = name
	}
}
