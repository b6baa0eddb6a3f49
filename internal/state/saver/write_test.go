package saver

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/store"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, path string, e *engine.Engine) *Saver {
	t.Helper()
	s, err := Open(path, e)
	must(t, err)
	return s
}

func tempPath(t *testing.T) string { return filepath.Join(t.TempDir(), "store.db") }

// recordsIn returns what a start would find in the store if the server were killed now.
func recordsIn(t *testing.T, path string) map[store.Key]store.Observation {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path+".copy", content, 0o600))
	file, err := store.Acquire(path + ".copy")
	must(t, err)
	defer file.Close()
	records := map[store.Key]store.Observation{}
	_, err = file.Read(func(o store.Observation) {
		o.Names = slices.Clone(o.Names)
		records[store.Key{Portal: o.Portal, Addr: o.Addr}] = o
	})
	must(t, err)
	return records
}

func wantEqualToEngine(t *testing.T, s *Saver) {
	t.Helper()
	want := map[store.Key]store.Observation{}
	for sighting := range s.engine.Sightings {
		want[store.Key{Portal: sighting.Portal(), Addr: sighting.Addr()}], _ = sighting.Observation()
	}
	if got := recordsIn(t, s.path); !reflect.DeepEqual(got, want) {
		t.Fatalf("the store's %d records differ from the engine's %d", len(got), len(want))
	}
}

func nth(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{11, byte(n >> 16), byte(n >> 8), byte(n)})
}

func TestAStoreEndsEqualToAnyHistoryOfChangesFailuresAndRestarts(t *testing.T) {
	policies := []string{"portal video.test\nkeep 100s\nmax_addresses 30", "portal video.test\nmax_addresses 10", "portal other.test", "portal video.test n1.video.test"}
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		anyPolicy := func() string { return policies[random.IntN(6)%len(policies)] }
		path, e := tempPath(t), enginetest.New(t, policies[0])
		s := open(t, path, e.Engine)
		saveAll := func() {
			e.Snapshot() // ends any eviction
			must(t, s.save(true))
			wantEqualToEngine(t, s)
		}
		for range 400 {
			e.Pass(time.Second)
			switch roll, addr := random.IntN(100), nth(random.IntN(50)); {
			case roll < 78:
				e.Answer(fmt.Sprintf("n%d.video.test.", roll%3), 0, addr.String())
			case roll < 88:
				e.Forget("video.test", addr)
			case roll < 92:
				e.Expire()
			case roll < 95:
				must(t, s.save(false))
			case roll < 96:
				s.release()
			case roll < 97:
				saveAll()
				s.Close()
				e.Engine = engine.New(enginetest.Policy(t, anyPolicy()), e.Now)
				s = open(t, path, e.Engine)
			default:
				e.Apply(enginetest.Policy(t, anyPolicy()))
			}
		}
		saveAll()
		s.Close()
	}
}

func TestTheJournalIsBoundedAndWhatItDropsIsSavedAllTheSame(t *testing.T) {
	const count = maxQueued + 5_000
	e := enginetest.New(t, "portal video.test")
	s := open(t, tempPath(t), e.Engine)
	defer s.Close()
	must(t, s.save(false))
	for _, change := range []func(){
		func() {
			for n := range count {
				e.Answer("video.test.", 0, nth(n).String())
			}
		},
		func() { e.Forget("video.test", netip.Addr{}) },
	} {
		change()
		if queued := len(s.journal.learned) + len(s.journal.others); queued > maxQueued {
			t.Errorf("%d changes are queued", queued)
		}
		must(t, s.save(false))
		wantEqualToEngine(t, s)
	}
}

func TestAStartWritesOnlyWhatIsNewAndThatFirst(t *testing.T) {
	const count = 3 * batchSize
	path, e := tempPath(t), enginetest.New(t, "portal video.test\nportal old.test")
	s := open(t, path, e.Engine)
	for n := range count {
		e.Answer([]string{"video.test.", "old.test."}[n%2], 0, nth(n).String())
	}
	must(t, s.save(true))
	s.Close()

	e = enginetest.New(t, "portal video.test")
	s = open(t, path, e.Engine)
	defer s.Close()
	for sighting := range e.Sightings {
		if !sighting.Saved() || len(s.journal.others) > 0 {
			t.Fatalf("%s would be written again", sighting.Addr())
		}
	}
	e.Answer("video.test.", 0, "203.0.113.1")
	_, err := s.flush()
	must(t, err)
	if got := len(recordsIn(t, path)); got != count+1 {
		t.Errorf("the first write leaves %d records, want %d", got, count+1)
	}
	must(t, s.save(false))
	wantEqualToEngine(t, s)
}

func TestRepeatsAreWrittenByEachPortalsOwnKeep(t *testing.T) {
	saving(t, "1000s\nportal short.test {\nkeep 10s\n}", func(t *testing.T, e *enginetest.Engine, file func() []byte) {
		answer := func() {
			e.Answer("v.test", 0, "203.0.113.1")
			e.Answer("short.test", 0, "203.0.113.1")
			time.Sleep(2 * time.Second)
		}
		answer()
		answer()
		file()
		for sighting := range e.Sightings {
			if want := sighting.Portal() == "short.test"; sighting.Saved() != want {
				t.Errorf("%s: saved is %v", sighting.Portal(), !want)
			}
		}
	})
}

func TestADiskThatHangsShowsInTheStatusAndDoesNotHoldUpAStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, tempPath(t), enginetest.New(t, "portal video.test").Engine)
		defer s.release()
		s.done = make(chan struct{})
		defer close(s.done)
		go func() { _ = s.onDisk(func() error { <-s.done; return nil }) }()
		s.Close()
		if health := s.Health(); health.Up || !strings.Contains(health.Error, "does not answer") {
			t.Errorf("the status is %+v", health)
		}
	})
}

func TestALossLastsForKeepAcrossRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(30 * 365 * 24 * time.Hour) // to a year in which the clock counts as set
		path := tempPath(t)
		must(t, os.WriteFile(path, []byte("not a store"), 0o600))
		for start, want := range []bool{true, true, false} {
			e := engine.New(enginetest.Policy(t, "portal video.test\nkeep 3h"), time.Now)
			s := open(t, path, e)
			must(t, s.save(true))
			if _, lasts := e.Loss(); lasts != want || (s.Health().Note != "") != want {
				t.Errorf("start %d: lasts is %v, and the status %+v", start, lasts, s.Health())
			}
			s.Close()
			time.Sleep(2 * time.Hour)
		}
	})
}
