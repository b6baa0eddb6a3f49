package engine

import (
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
)

const (
	// The table holds 32,768 targets at most. Of these, targetsInBucket can have one name.
	targetBuckets   = 2048
	targetsInBucket = 16
	// longestTargetName is DNS's limit. Only a name with escapes is spelled longer.
	longestTargetName = 254
)

// rememberedTarget says that a name is a target of one portal. Only until ever changes.
type rememberedTarget struct {
	name, origin string // both canonical; origin is the portal's own name that led here
	portal       string
	until        atomic.Int64 // in seconds of the engine's uptime
}

// targetTable is a hash table of fixed size that takes no lock. A bucket is never
// changed, but replaced as a whole. The zero value is empty.
type targetTable struct {
	used    atomic.Bool
	added   atomic.Uint64
	buckets [targetBuckets]atomic.Pointer[[]targetSlot] // each from its oldest to its newest
}

// targetSlot has the name's hash, so that a search need not visit the other targets.
type targetSlot struct {
	hash   uint64
	target *rememberedTarget
}

// targetSeed keeps outsiders from choosing names that fall into one bucket.
var targetSeed = rand.Uint64()

// hashOfName is FNV-1a, made blind to letter case and to the last dot. Package
// maphash would need a lowered copy of the name.
func hashOfName(name string) uint64 {
	name = strings.TrimSuffix(name, ".")
	hash := targetSeed
	for i := range len(name) {
		hash = (hash ^ uint64(name[i]|0x20)) * 0x100000001b3
	}
	return (hash ^ hash>>32) * 0x9e3779b97f4a7c15 // FNV alone mixes the last bytes poorly
}

func (t *targetTable) bucket(hash uint64) *atomic.Pointer[[]targetSlot] {
	return &t.buckets[hash>>32%targetBuckets]
}

// isSameName compares a canonical name with one as a message spells it.
func isSameName(canonical, name string) bool {
	return strings.EqualFold(canonical, strings.TrimSuffix(name, "."))
}

// named yields the targets that have this name, one for each portal, expired or not.
func (t *targetTable) named(name string) iter.Seq[*rememberedTarget] {
	return func(yield func(*rememberedTarget) bool) {
		hash, slots := t.candidates(name)
		for _, slot := range slots {
			if slot.hash == hash && isSameName(slot.target.name, name) && !yield(slot.target) {
				return
			}
		}
	}
}

func (t *targetTable) candidates(name string) (hash uint64, slots []targetSlot) {
	if !t.used.Load() {
		return 0, nil
	}
	hash = hashOfName(name)
	if bucket := t.bucket(hash).Load(); bucket != nil {
		slots = *bucket
	}
	return hash, slots
}

// add puts target in place of the one with its name and portal, if there is one. It
// also drops the expired targets of that bucket.
func (t *targetTable) add(target *rememberedTarget, now int64) {
	if !t.used.Load() {
		t.used.Store(true)
	}
	hash := hashOfName(target.name)
	for bucket, added := t.bucket(hash), false; !added; {
		old := bucket.Load()
		var slots []targetSlot
		if old != nil {
			slots = slices.DeleteFunc(slices.Clone(*old), func(s targetSlot) bool {
				return s.target.until.Load() <= now || s.target.name == target.name && s.target.portal == target.portal
			})
		}
		if len(slots) == targetsInBucket {
			i := oldestOfLargestPortal(slots)
			slots = slices.Delete(slots, i, i+1)
		}
		added = bucket.CompareAndSwap(old, new(append(slots, targetSlot{hash, target})))
	}
	t.added.Add(1)
}

// oldestOfLargestPortal chooses the target that must make room. So a portal whose
// targets are ever new pushes out only its own.
func oldestOfLargestPortal(slots []targetSlot) (index int) {
	most := 0
	for i, slot := range slots {
		count := 0
		for _, other := range slots[i:] {
			if other.target.portal == slot.target.portal {
				count++
			}
		}
		if count > most {
			index, most = i, count
		}
	}
	return index
}
