package store

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "portalset.db") }

// sample returns count observations of three portals and both families, sorted.
func sample(count int) []Observation {
	var all []Observation
	for i := range count {
		addr := netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 13: byte(i >> 16), 14: byte(i >> 8), 15: byte(i)})
		if i < 256 && i%2 == 0 {
			addr = netip.AddrFrom4([4]byte{192, 0, 2, byte(i)})
		}
		seen := int64(1_700_000_000+i) * 1e9
		all = append(all, Observation{
			Portal: fmt.Sprintf("portal%d.example", min(i, 2+i%2)%3), Addr: addr,
			FirstSeen: seen, LastSeen: seen + 1e9, TTLEnd: seen + 60e9,
			Names: []string{fmt.Sprintf("host%d.example.com", i)},
		})
	}
	return sorted(all)
}

func sorted(all []Observation) []Observation {
	slices.SortFunc(all, func(a, b Observation) int { return keyOf(a).compare(keyOf(b)) })
	return all
}

// loaded is all that a start gets from a store.
type loaded struct {
	Contents
	Observations []Observation // the latest of each key, sorted
	Warnings     []string
}

// load does what a start does. It returns what it has read even if writing fails.
func load(path string) (s *Store, got loaded, err error) {
	f, err := Acquire(path)
	if err != nil {
		return nil, got, err
	}
	defer f.Close()
	latest := map[Key]Observation{}
	got.Contents, err = f.Read(func(o Observation) {
		if earlier, found := latest[keyOf(o)]; !found || o.LastSeen > earlier.LastSeen {
			o.Names = slices.Clone(o.Names)
			latest[keyOf(o)] = o
		}
	})
	got.Observations = sorted(slices.Collect(maps.Values(latest)))
	if err != nil {
		return nil, got, err
	}
	s, warning, err := f.Open()
	if warning != "" {
		got.Warnings = []string{warning}
	}
	return s, got, err
}

// replace makes the store hold exactly these observations.
func replace(s *Store, all []Observation) error {
	wanted := map[Key]bool{}
	for _, o := range all {
		wanted[keyOf(o)] = true
	}
	var stale []Key
	for after := (Key{}); ; {
		keys, err := s.Keys(make([]Key, 0, 97), after)
		if err != nil || len(keys) == 0 {
			return cmp.Or(err, s.Write(all, stale))
		}
		after = keys[len(keys)-1]
		stale = append(stale, slices.DeleteFunc(keys, func(key Key) bool { return wanted[key] })...)
	}
}

func open(t testing.TB, path string) (*Store, loaded) {
	t.Helper()
	s, contents, err := load(path)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s, contents
}

// stored returns the path of a closed store that holds the observations.
func stored(t testing.TB, observations []Observation) string {
	t.Helper()
	path := tempPath(t)
	s, _ := open(t, path)
	must(t, s.Write(observations, nil))
	must(t, s.Close())
	return path
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func fileWith(t testing.TB, data []byte) string {
	t.Helper()
	path := tempPath(t)
	must(t, os.WriteFile(path, data, fileMode))
	return path
}

// withBolt edits a closed store as another program or release would.
func withBolt(t testing.TB, path string, change func(*bolt.Tx) error) {
	t.Helper()
	db, err := bolt.Open(path, fileMode, &bolt.Options{Timeout: lockWait})
	must(t, err)
	defer db.Close()
	must(t, db.Update(change))
}

func same(a, b []Observation) bool { return len(a)+len(b) == 0 || reflect.DeepEqual(a, b) }

// expectIntact checks that the store opens with no warning and holds want.
func expectIntact(t testing.TB, path string, want []Observation) {
	t.Helper()
	s, contents := open(t, path)
	must(t, s.Close())
	if len(contents.Warnings) > 0 {
		t.Fatalf("warnings: %q", contents.Warnings)
	}
	if got := contents.Observations; !same(got, want) {
		t.Fatalf("the %d observations differ from the %d wanted; the first are %v", len(got), len(want), got[:min(len(got), 5)])
	}
}

func expectAlone(t testing.TB, path string) {
	t.Helper()
	if others, _ := filepath.Glob(path + ".*"); len(others) > 0 {
		t.Fatalf("files beside the store: %q", others)
	}
}

func expectUnchanged(t testing.TB, path string, before []byte) {
	t.Helper()
	if !bytes.Equal(readFile(t, path), before) {
		t.Fatalf("%s has changed", path)
	}
}
