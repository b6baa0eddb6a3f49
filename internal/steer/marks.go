package steer

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"maps"
	"math/bits"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
)

// slot is the number that our bits of a mark spell. A connection gets one with its
// first packet, and keeps it.
type slot uint32

const (
	undecided     slot = iota
	passSlot           // no rule takes the connection
	cutSlot            // it must end
	interceptSlot      // it is a DNS query that "intercept" takes
	firstFreeSlot

	// lastSlot bounds the routing tables that a wide mask would allow.
	lastSlot slot = 1<<12 - 1

	firstTable = 5300
)

// The policy counts on this number when it checks the mask.
var _ = [1]struct{}{}[firstFreeSlot-1-policy.ReservedMarks]

// mask is the bits of a mark that are ours. They need not lie side by side.
type mask uint32

// mark spreads the slot's bits over those of the mask.
func (m mask) mark(s slot) (mark uint32) {
	for rest := uint32(m); rest != 0; rest, s = rest&(rest-1), s>>1 {
		if s&1 != 0 {
			mark |= rest & -rest
		}
	}
	return mark
}

// slot is the inverse of mark. It ignores the bits of others.
func (m mask) slot(mark uint32) (s slot) {
	for rest, bit := uint32(m), slot(1); rest != 0; rest, bit = rest&(rest-1), bit<<1 {
		if mark&rest&-rest != 0 {
			s |= bit
		}
	}
	return s
}

// exitID identifies an exit across restarts. The kernel keeps it, as the metric of
// the unreachable route in the exit's table.
type exitID uint32

const (
	// unknownID is that of a table which has lost its unreachable route.
	unknownID exitID = iota
	directID
	firstExitID exitID = 1 << 30
)

// idOf gives an exit that moves to another device a new identity, since its
// connections cannot move with it.
func idOf(e *corefile.Exit) exitID {
	return firstExitID | exitID(digest(e.Name.Text+"\x00"+e.Device))%firstExitID
}

func digest(text string) uint32 {
	h := fnv.New32a()
	_, _ = h.Write([]byte(text))
	return h.Sum32()
}

// label turns a user's name into a part of a name that the nft program can read back.
func label(name string) string {
	const longest = 64
	plain := strings.Map(func(c rune) rune {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '.' || c == '-' {
			return c
		}
		return -1
	}, name)
	switch {
	case name == corefile.Everything:
		return "_everything"
	case plain != name || len(name) > longest:
		return fmt.Sprintf("%.*s_%08x", longest, plain, digest(name))
	}
	return name
}

// meaning is what a slot stands for. Each exit has a slot of its own, for our own
// sockets, and one for each list that it carries, so that their bytes can be counted.
type meaning struct {
	exit exitID
	own  bool
	// traffic names the list and the exit. It is empty for the exit's own slot,
	// and if the kernel no longer says which list a slot was for.
	traffic string
}

func ownMeaning(exit exitID) meaning { return meaning{exit: exit, own: true} }

// trafficMeaning is for a list's connections by an exit, which may be "direct".
func trafficMeaning(p *policy.Policy, list, exit string) meaning {
	m := meaning{exit: directID, traffic: label(list) + "_by_" + label(exit)}
	if block, found := p.Exit(exit); found {
		m.exit = idOf(block)
	}
	return m
}

// meaningsOf returns all that the policy needs a slot for.
func meaningsOf(p *policy.Policy) (all []meaning) {
	for i := range p.Config.Steering.Exits {
		all = append(all, ownMeaning(idOf(&p.Config.Steering.Exits[i])))
	}
	for _, rule := range p.Rules {
		for _, exit := range rule.Exits {
			if m := trafficMeaning(p, rule.Name.Text, exit); exit != corefile.Block && !slices.Contains(all, m) {
				all = append(all, m)
			}
		}
	}
	return all
}

// marks is the meaning of each slot that connections may have. A slot that the
// policy no longer needs is retiring: it keeps its meaning until its connections
// have been moved or cut, and only then can it be given out again.
type marks struct {
	mask
	slots map[slot]*usedSlot
}

type usedSlot struct {
	meaning
	table    uint32 // 0 for the exit "direct"
	retiring bool
}

func newMarks(m mask) marks { return marks{m, map[slot]*usedSlot{}} }

// An exit's routing table is numbered by its own slot.
func tableOf(own slot) uint32 { return firstTable + uint32(own-firstFreeSlot) }

// inOrder returns the slots that are in use.
func (m marks) inOrder() []slot { return slices.Sorted(maps.Keys(m.slots)) }

// find returns the slot of a meaning, or undecided.
func (m marks) find(wanted meaning) (lowest slot) {
	for s, used := range m.slots {
		if used.meaning == wanted && (lowest == undecided || s < lowest) {
			lowest = s
		}
	}
	return lowest
}

// assign gives each meaning a slot, and retires the others. An exit's own meaning
// must come before those of its lists. It reports false if the mask has no room
// until the retiring slots are dropped.
func (m marks) assign(wanted []meaning) (fits bool) {
	for _, used := range m.slots {
		used.retiring = true
	}
	fits = true
	for _, w := range wanted {
		s := m.find(w)
		if !w.own {
			s = cmp.Or(s, m.find(meaning{exit: w.exit}))
		}
		// The routing rules say nothing of the direct slots, so a start that finds
		// no nftables table cannot know them. They come from the top of the range,
		// where an exit's slot is unlikely to land.
		s = cmp.Or(s, m.free(w.exit == directID))
		if s == undecided {
			fits = false
			continue
		}
		m.slots[s] = &usedSlot{meaning: w}
		if w.exit != directID {
			m.slots[s].table = tableOf(m.find(ownMeaning(w.exit)))
		}
	}
	return fits
}

func (m marks) free(highest bool) slot {
	last := slot(min(uint64(1)<<bits.OnesCount32(uint32(m.mask))-1, uint64(lastSlot)))
	for i := firstFreeSlot; i <= last; i++ {
		s := i
		if highest {
			s = last - (i - firstFreeSlot)
		}
		if m.slots[s] == nil {
			return s
		}
	}
	return undecided
}

func (m marks) anyRetiring() bool {
	return slices.ContainsFunc(m.inOrder(), func(s slot) bool { return m.slots[s].retiring })
}

func (m marks) dropRetiring() {
	maps.DeleteFunc(m.slots, func(_ slot, used *usedSlot) bool { return used.retiring })
}

// successor returns the slot that takes over the connections of a retiring one.
// They keep their exit if that stays.
func (m marks) successor(s slot) slot {
	exit := m.slots[s].exit
	if exit == directID {
		return passSlot
	}
	if own := m.find(ownMeaning(exit)); own != undecided && !m.slots[own].retiring {
		return own
	}
	return cutSlot
}

// The names of the counters tell a later start what the marks meant.
const (
	trafficCounterFormat = "mark%d_%s"
	cutCounterFormat     = "cut_with_mask_%x"
)

func (m marks) trafficCounter(s slot) string {
	return fmt.Sprintf(trafficCounterFormat, s, m.slots[s].traffic)
}

func (m marks) cutCounter() string { return fmt.Sprintf(cutCounterFormat, uint32(m.mask)) }
