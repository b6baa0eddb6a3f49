package engine

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"time"
)

const (
	// The table holds 8,192 clients at most. A bucket fills one cache line.
	askerBuckets, askersInBucket = 1024, 8
	// The low bits of a slot are the hour of uptime at which the client last asked.
	askerHourMask = 1<<20 - 1
	// A client that is pushed out within this many hours of its last query may still be in use.
	askerHoursNeeded = 24
)

// askerTable remembers which clients have asked. It has a fixed size, takes no lock,
// and holds only keyed hashes, so it cannot give out an address.
type askerTable struct {
	buckets         [askerBuckets][askersInBucket]atomic.Uint64
	incompleteUntil atomic.Uint64 // an hour of uptime
}

var askerKeys = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64() | 1}

// NoteAsker notes that a client asks us. Every way of answering a query must call it. It
// takes no lock, does not allocate, and has its time from [Engine.NoteQuery].
func (e *Engine) NoteAsker(client netip.Addr) {
	e.askers.note(client, e.hoursSinceStart(e.lastQuery.Load()*int64(time.Second)))
}

// HasAsked reports whether a client has sent a query since the start.
func (e *Engine) HasAsked(client netip.Addr) bool {
	bucket, tag := e.askers.find(client)
	for i := range bucket {
		if bucket[i].Load()&^askerHourMask == tag {
			return true
		}
	}
	return false
}

// KnowsAllAskers is false if more clients have asked lately than [Engine.HasAsked] can remember.
func (e *Engine) KnowsAllAskers() bool {
	return e.hoursSinceStart(e.Now()) >= e.askers.incompleteUntil.Load()
}

func (e *Engine) hoursSinceStart(now int64) uint64 {
	return uint64(max(0, now-e.started.Load())/int64(time.Hour)) & askerHourMask
}

// find returns the client's bucket, and the high bits of its slot, which are never 0.
func (t *askerTable) find(client netip.Addr) (bucket *[askersInBucket]atomic.Uint64, tag uint64) {
	raw := client.As16() // this is the same for an IPv4 address and its mapped form
	high, low := bits.Mul64(binary.LittleEndian.Uint64(raw[:])^askerKeys[0], binary.LittleEndian.Uint64(raw[8:])^askerKeys[1])
	high, low = bits.Mul64(high^low, askerKeys[2])
	hash := high ^ low
	return &t.buckets[hash%askerBuckets], hash&^askerHourMask | 1<<63
}

func (t *askerTable) note(client netip.Addr, hour uint64) {
	bucket, tag := t.find(client)
	for {
		oldest, former := 0, bucket[0].Load()
		for i := range bucket {
			slot := bucket[i].Load()
			if slot == tag|hour { // not writing keeps the cache line shared
				return
			}
			if slot&^askerHourMask == tag {
				bucket[i].Store(tag | hour)
				return
			}
			if former != 0 && (slot == 0 || slot&askerHourMask < former&askerHourMask) {
				oldest, former = i, slot
			}
		}
		if until := former&askerHourMask + askerHoursNeeded; former != 0 && until > t.incompleteUntil.Load() {
			t.incompleteUntil.Store(until)
		}
		if bucket[oldest].CompareAndSwap(former, tag|hour) {
			return
		}
	}
}
