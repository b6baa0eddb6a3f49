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
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/replace"
)

// seenModel is when each address was last seen.
type seenModel map[netip.Addr]time.Time

func (m seenModel) trim(most int) {
	oldestFirst := slices.SortedFunc(maps.Keys(m), func(a, b netip.Addr) int { return m[a].Compare(m[b]) })
	for _, addr := range oldestFirst[:max(0, len(m)-most)] {
		delete(m, addr)
	}
}

func randomOptions(random *rand.Rand) string {
	return fmt.Sprintf("portal video.test {\nzones 203.0.113.0/25\nreplace 203.0.113.%d/26\n}\nkeep 100s\nmax_addresses %d\n%s",
		64*random.IntN(3), 20+random.IntN(40), []string{"", "escalate off", "aggregate", "aggregate\ncollapse ip4_24 20"}[random.IntN(4)])
}

func TestAnyHistoryEqualsARebuildAndReachesAListener(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		e := enginetest.New(t, randomOptions(random))
		model, heard := seenModel{}, mirror(e.Engine)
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
			case roll < 97:
				e.Expire()
				maps.DeleteFunc(model, func(_ netip.Addr, seen time.Time) bool { return e.Now().Sub(seen) >= 100*time.Second })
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

		var saved []engine.Observation
		for _, s := range heard {
			o, _ := s.Observation()
			saved = append(saved, o)
		}
		restarted := engine.New(e.Current().Policy, e.Now)
		restarted.Restore(slices.Values(saved))
		got := seenModel{}
		for s := range restarted.Sightings {
			got[s.Addr()] = time.Unix(0, s.LastSeen())
		}
		if !maps.EqualFunc(got, model, time.Time.Equal) {
			t.Fatalf("seed %d, after a restart:\n got %v\nwant %v", seed, got, model)
		}
	}
}

// mirror keeps a copy of the engine's addresses by listening alone.
func mirror(e *engine.Engine) map[netip.Addr]engine.Sighting {
	copied := map[netip.Addr]engine.Sighting{}
	e.Listen(func(kind engine.ChangeKind, s engine.Sighting) {
		switch kind {
		case engine.Learned:
			copied[s.Addr()] = s
		case engine.Removed:
			delete(copied, s.Addr())
		}
	})
	return copied
}

func TestAListenerHearsEachKindOfChangeUntilItStops(t *testing.T) {
	e := enginetest.New(t, "portal video.test")
	var heard []engine.ChangeKind
	stop := e.Listen(func(kind engine.ChangeKind, _ engine.Sighting) { heard = append(heard, kind) })
	e.Answer("video.test.", 0, "203.0.113.1")
	e.Answer("www.video.test.", 0, "203.0.113.1")
	e.Answer("video.test.", 0, "203.0.113.1")
	e.Forget("video.test", netip.Addr{})
	e.Restore(slices.Values([]engine.Observation{{Portal: "video.test", Addr: netip.MustParseAddr("203.0.113.2"), Names: []string{"video.test"}}}))
	e.Apply(enginetest.Policy(t, "portal other.test"))
	stop()
	e.Answer("other.test.", 0, "203.0.113.1")
	want := []engine.ChangeKind{engine.Learned, engine.Named, engine.Repeated, engine.Removed, engine.Forgotten, engine.Updated, engine.Removed}
	if !slices.Equal(heard, want) {
		t.Errorf("heard %v, want %v", heard, want)
	}
}
