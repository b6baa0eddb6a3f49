package store

import (
	"errors"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/cpu"
)

func TestOpenCreatesAPrivateFileAndItsFolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "var", "lib", "portalset.db")
	expectIntact(t, path, nil)
	info, err := os.Stat(path)
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("mode is %v", info.Mode())
	}
}

func TestAnEmptyFileIsANewStore(t *testing.T) {
	path := fileWith(t, nil)
	expectIntact(t, path, nil)
	expectAlone(t, path)
}

func TestOnlyAFileThatWasThereCountsAsEmpty(t *testing.T) {
	for path, want := range map[string]bool{fileWith(t, nil): true, tempPath(t): false, stored(t, nil): false} {
		s, got := open(t, path)
		if got.WasEmpty != want {
			t.Errorf("%s: WasEmpty is %v", path, got.WasEmpty)
		}
		must(t, s.Close())
	}
}

// The files are never to be rewritten: they stand for those that users have.
func TestSamplesOfBothByteOrdersStillOpenAsFormat1(t *testing.T) {
	const first, last, ttlEnd = 1_767_225_600_000_000_000, 1_767_229_200_000_000_000, 7_258_118_400_000_000_000
	var want []Observation
	for i, row := range []struct{ portal, addr, names string }{
		{portal: "chat.example", addr: "198.51.100.7", names: "chat.example"},
		{portal: "chat.example", addr: "2001:db8:c::7", names: "api.chat.example"},
		{portal: "video.example", addr: "192.0.2.10", names: "video.example cdn.video.example"},
		{portal: "video.example", addr: "203.0.113.20", names: "cdn.video.example"},
		{portal: "video.example", addr: "2001:db8::10", names: "video.example"},
	} {
		want = append(want, Observation{
			Portal: row.portal, Addr: netip.MustParseAddr(row.addr), Names: strings.Fields(row.names),
			FirstSeen: first + int64(i), LastSeen: last + int64(i), TTLEnd: ttlEnd + int64(i),
		})
	}
	for name, isBigEndian := range map[string]bool{"format-1.db": false, "format-1-big-endian.db": true} {
		path := fileWith(t, readFile(t, "testdata/"+name))
		if isBigEndian != cpu.IsBigEndian {
			s, got := open(t, path)
			must(t, s.Close())
			if !same(got.Observations, want) || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "was converted") {
				t.Fatalf("%s gave %v", name, got)
			}
		}
		expectIntact(t, path, want)
	}
}

// This also shows that no file that bbolt writes is taken for a damaged one.
func TestRandomEditsMatchAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pool, model, path := sample(6000), map[Key]Observation{}, tempPath(t)
	pick := func() []Observation {
		start := random.IntN(len(pool))
		picked := slices.Clone(pool[start:min(start+random.IntN(1<<random.IntN(14)), len(pool))])
		random.Shuffle(len(picked), func(i, j int) { picked[i], picked[j] = picked[j], picked[i] })
		for i := range picked {
			picked[i].LastSeen = int64(random.Uint64())
			if random.IntN(500) == 0 {
				picked[i].Names = slices.Repeat([]string{"longer.than.a.page.example"}, 400)
			}
		}
		return picked
	}
	for range 40 {
		s, _ := open(t, path)
		for range 1 + random.IntN(5) {
			put := append(pick(), pick()...)
			var remove []Key
			for _, o := range append(pick(), pick()...) {
				remove = append(remove, keyOf(o))
				delete(model, keyOf(o))
			}
			if random.IntN(10) == 0 {
				clear(model)
				must(t, replace(s, put))
			} else {
				must(t, s.Write(put, remove))
			}
			for _, o := range put {
				model[keyOf(o)] = o
			}
		}
		must(t, s.Close())
		expectIntact(t, path, sorted(slices.Collect(maps.Values(model))))
	}
}

func TestAnEmptiedPortalLosesItsBucket(t *testing.T) {
	all := sample(900)
	path := stored(t, all)
	s, _ := open(t, path)
	must(t, replace(s, all[:1]))
	must(t, s.Write(nil, []Key{keyOf(all[0])}))
	must(t, s.Close())
	withBolt(t, path, func(tx *bolt.Tx) error {
		if name, _ := tx.Bucket([]byte(observationsBucket)).Cursor().First(); name != nil {
			t.Errorf("bucket %s remains", name)
		}
		return nil
	})
}

func TestNothingToDoWritesNothing(t *testing.T) {
	all := sample(100)
	path := stored(t, all)
	before, past := readFile(t, path), time.Unix(1e9, 0)
	must(t, os.Chtimes(path, past, past))
	s, _ := open(t, path)
	must(t, s.Write(nil, nil))
	must(t, s.Write(all, []Key{{Portal: "unknown", Addr: all[0].Addr}}))
	must(t, replace(s, all))
	must(t, s.Close())
	expectUnchanged(t, path, before)
	if info, err := os.Stat(path); err != nil || !info.ModTime().Equal(past) {
		t.Errorf("the file was written to: %v", err)
	}
}

func TestAFailedWriteChangesNothing(t *testing.T) {
	all := sample(10)
	path := stored(t, all)
	s, _ := open(t, path)
	if s.Write([]Observation{{Portal: "no.address"}}, []Key{keyOf(all[0])}) == nil {
		t.Error("an observation without an address was accepted")
	}
	must(t, s.Close())
	expectIntact(t, path, all)
}

func TestWhatLaterReleasesAddIsAccepted(t *testing.T) {
	all := sample(10)
	path := stored(t, all)
	withBolt(t, path, func(tx *bolt.Tx) error {
		sources, err := tx.CreateBucket([]byte("sources"))
		must(t, err)
		must(t, sources.Put([]byte("list"), make([]byte, 50_000)))
		portal := tx.Bucket([]byte(observationsBucket)).Bucket([]byte(all[0].Portal))
		return portal.Put(addressKey(all[0].Addr), frameRecord(append(appendFields(nil, all[0]), "more"...)))
	})
	expectIntact(t, path, all)
	s, _ := open(t, path)
	must(t, replace(s, nil))
	must(t, s.Close())
	withBolt(t, path, func(tx *bolt.Tx) error {
		if sources := tx.Bucket([]byte("sources")); sources == nil || len(sources.Get([]byte("list"))) != 50_000 {
			t.Error("the unknown bucket was not kept")
		}
		return nil
	})
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	path := stored(t, sample(10))
	withBolt(t, path, func(tx *bolt.Tx) error {
		must(t, tx.DeleteBucket([]byte(observationsBucket)))
		return tx.Bucket([]byte(metaBucket)).Put([]byte(versionKey), encodeVersion(formatVersion+1))
	})
	before := readFile(t, path)
	for range 2 { // the second would find a leaked lock
		if _, _, err := load(path); !errors.Is(err, ErrNewer) || !strings.Contains(err.Error(), path) {
			t.Fatalf("got %v", err)
		}
	}
	expectUnchanged(t, path, before)
	expectAlone(t, path)
}

func TestAStoreInUseIsRefused(t *testing.T) {
	for name, content := range map[string]string{"new": "", "repaired": "garbage"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := fileWith(t, []byte(content))
			s, _ := open(t, path)
			if _, _, err := load(path); !errors.Is(err, ErrLocked) || !strings.Contains(err.Error(), path) {
				t.Fatalf("got %v", err)
			}
			must(t, s.Close())
			expectIntact(t, path, nil)
		})
	}
}

func TestAClosedStoreClosesAgainAndRefusesWrites(t *testing.T) {
	s, _ := open(t, tempPath(t))
	must(t, s.Close())
	must(t, s.Close())
	if s.Write(sample(1), nil) == nil || replace(s, nil) == nil {
		t.Error("a closed store accepted a write")
	}
}

func BenchmarkOpen100000(b *testing.B) {
	path := stored(b, sample(100_000))
	b.ReportAllocs()
	for b.Loop() {
		s, _, err := load(path)
		must(b, err)
		must(b, s.Close())
	}
	b.ReportMetric(float64(len(readFile(b, path))), "file-bytes")
}

func BenchmarkWriteOneAmong100000(b *testing.B) {
	all := sample(100_000)
	s, _ := open(b, stored(b, all))
	for b.Loop() {
		all[0].LastSeen++
		must(b, s.Write(all[:1], nil))
	}
}
