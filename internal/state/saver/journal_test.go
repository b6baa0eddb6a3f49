package saver

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/state/store"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func TestTheJournalKeepsAStoreEqualToAnyHistory(t *testing.T) {
	policies := []string{"portal video.test\nkeep 100s\nmax_addresses 30", "portal video.test\nmax_addresses 10", "portal other.test"}
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		e := enginetest.New(t, policies[0])
		j, _ := startJournal(e.Engine)
		disk := map[store.Key]store.Observation{}
		save := func(repeats bool) {
			put, remove := j.take(repeats)
			for _, key := range remove {
				delete(disk, key)
			}
			for _, o := range put {
				disk[store.Key{Portal: o.Portal, Addr: o.Addr}] = o
			}
		}
		for range 500 {
			e.Pass(time.Second)
			addr := netip.AddrFrom4([4]byte{203, 0, 113, byte(random.IntN(50))})
			switch roll := random.IntN(100); {
			case roll < 78:
				e.Answer(fmt.Sprintf("n%d.video.test.", roll%3), 0, addr.String())
			case roll < 88:
				e.Forget("video.test", addr)
			case roll < 92:
				e.Expire()
			case roll < 97:
				save(false)
			default:
				e.Apply(enginetest.Policy(t, policies[random.IntN(5)%3]))
			}
		}
		save(true)
		want := map[store.Key]store.Observation{}
		for s := range e.Sightings {
			want[store.Key{Portal: s.Portal(), Addr: s.Addr()}], _ = s.Observation()
		}
		if !reflect.DeepEqual(disk, want) {
			t.Fatalf("seed %d:\n got %v\nwant %v", seed, disk, want)
		}
	}
}

func TestARepeatReachesTheJournalOnlyWhenAskedFor(t *testing.T) {
	e := enginetest.New(t, "portal video.test")
	e.Answer("video.test.", 0, "203.0.113.1")
	j, _ := startJournal(e.Engine)
	e.Pass(time.Second)
	e.Answer("video.test.", 0, "203.0.113.1")
	for i, step := range []struct {
		repeats bool
		want    int
	}{{false, 0}, {true, 1}, {true, 0}} {
		if put, _ := j.take(step.repeats); len(put) != step.want {
			t.Errorf("step %d: %d to save, want %d", i, len(put), step.want)
		}
	}
	e.Apply(enginetest.Policy(t, "portal other.test"))
	if _, remove := j.take(false); len(remove) != 1 {
		t.Errorf("a dropped portal leaves %d to remove, want 1", len(remove))
	}
}
