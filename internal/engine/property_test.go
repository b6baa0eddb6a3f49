package engine_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/replace"
)

// ledgerModel is when each address was last seen.
type ledgerModel map[netip.Addr]time.Time

func (m ledgerModel) trim(most int) {
	oldestFirst := slices.SortedFunc(maps.Keys(m), func(a, b netip.Addr) int { return m[a].Compare(m[b]) })
	for _, addr := range oldestFirst[:max(0, len(m)-most)] {
		delete(m, addr)
	}
}

func randomOptions(random *rand.Rand) string {
	return fmt.Sprintf("portal video.test {\nzones 203.0.113.0/25\nreplace 203.0.113.%d/26\n}\nkeep 100s\nmax_addresses %d\n%s",
		64*random.IntN(3), 20+random.IntN(40), []string{"", "escalate off", "aggregate", "aggregate\ncollapse ip4_24 20"}[random.IntN(4)])
}

func TestAnyHistoryEqualsARebuildAndSurvivesTheJournal(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		e := enginetest.New(t, randomOptions(random))
		e.StartJournal()
		model, disk := ledgerModel{}, map[store.Key]store.Observation{}
		for step := range 500 {
			e.Pass(time.Second)
			addr := netip.AddrFrom4([4]byte{203, 0, 113, byte(50 + random.IntN(110))})
			switch roll := random.IntN(100); {
			case roll < 80:
				e.Answer("video.test.", 0, addr.String())
				model[addr] = e.Now()
			case roll < 88:
				e.Forget("video.test", addr)
				delete(model, addr)
			case roll < 94:
				e.Expire()
				maps.DeleteFunc(model, func(_ netip.Addr, seen time.Time) bool { return e.Now().Sub(seen) >= 100*time.Second })
			case roll < 97:
				save(e.Engine, disk, false)
			default:
				e.Apply(enginetest.Policy(t, randomOptions(random)))
			}
			p := e.Current().Policy
			model.trim(p.Config.MaxAddresses)
			rebuilt, err := replace.NewTable(p.Portals[0].Rules, p.Config.Replace, maps.Keys(model))
			if err != nil {
				t.Fatal(err)
			}
			if got, want := e.State("video.test").Served().String(), rebuilt.Routed().String(); got != want {
				t.Fatalf("seed %d, step %d:\n got %s\nwant %s", seed, step, got, want)
			}
		}

		save(e.Engine, disk, true)
		restarted := engine.New(e.Current().Policy, e.Now)
		restarted.Restore(slices.Collect(maps.Values(disk)))
		got := ledgerModel{}
		for _, o := range restarted.StartJournal() {
			got[o.Addr] = time.Unix(0, o.LastSeen)
		}
		if !maps.EqualFunc(got, model, time.Time.Equal) {
			t.Fatalf("seed %d, after a restart:\n got %v\nwant %v", seed, got, model)
		}
	}
}

func save(e *engine.Engine, disk map[store.Key]store.Observation, repeats bool) {
	put, remove := e.Changes(repeats)
	for _, key := range remove {
		delete(disk, key)
	}
	for _, o := range put {
		disk[store.Key{Portal: o.Portal, Addr: o.Addr}] = o
	}
}

func TestARepeatReachesTheJournalOnlyWhenAskedFor(t *testing.T) {
	e := enginetest.New(t, "portal video.test")
	e.Answer("video.test.", 0, "203.0.113.1")
	e.StartJournal()
	e.Pass(time.Second)
	e.Answer("video.test.", 0, "203.0.113.1")
	for i, step := range []struct {
		repeats bool
		want    int
	}{{false, 0}, {true, 1}, {true, 0}} {
		if put, _ := e.Changes(step.repeats); len(put) != step.want {
			t.Errorf("step %d: %d to save, want %d", i, len(put), step.want)
		}
	}
	e.Apply(enginetest.Policy(t, "portal other.test"))
	if _, remove := e.Changes(false); len(remove) != 1 {
		t.Errorf("a dropped portal leaves %d to remove, want 1", len(remove))
	}
}
