//go:build linux

package mapping

import (
	"bytes"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"
)

const mapAll = "steer b block\nsteer all direct {\nmap\n}\n"

func sampleJournal(t testing.TB) []byte {
	t.Helper()
	sample, err := os.ReadFile("testdata/format-1.mappings")
	if err != nil {
		t.Fatal(err)
	}
	return sample
}

func startWith(t *testing.T, journal []byte) *server {
	t.Helper()
	s := newServer(t)
	if err := os.WriteFile(s.journalPath(), journal, 0o600); err != nil {
		t.Fatal(err)
	}
	s.use(mapAll + "map_pool 198.18.0.0/28 2001:2::/124")
	s.start()
	s.settle()
	return s
}

func wantSample(t *testing.T, s *server) {
	t.Helper()
	addr := netip.MustParseAddr
	for pool, want := range map[string]Mapping{
		"198.18.0.1": {Real: addr("203.0.113.5"), Portal: "a"}, "198.18.0.2": {Real: addr("203.0.113.5"), Portal: "a"},
		"2001:2::1": {Real: addr("2001:db8::5"), Portal: "c"}, "198.19.0.1": {Real: addr("203.0.113.6"), Portal: `a "gone" portal`},
		"198.18.0.3": {}, "198.18.0.4": {}, "198.18.0.5": {},
	} {
		got, found := s.Lookup(addr(pool))
		if got.Real != want.Real || got.Portal != want.Portal || found && s.kernel.sets[""][got.Pool] != want.Real {
			t.Errorf("%s: got %+v, want %+v", pool, got, want)
		}
	}
	for e, want := range map[Element]bool{
		{List: "b", Addr: addr("198.18.0.1")}: false, {List: "b", Addr: addr("198.18.0.2")}: true,
		{List: "b", Addr: addr("203.0.113.7")}: true, {List: "b", Addr: addr("203.0.113.8")}: false,
	} {
		if s.kernel.Has(e) != want {
			t.Errorf("%+v: want it in the kernel: %v", e, want)
		}
	}
}

// Every later release must pass this test, with the sample as it is.
func TestTheSampleOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	sample := sampleJournal(t)
	for name, journal := range map[string][]byte{
		"as written":             sample,
		"saved by an editor":     append([]byte("\ufeff"), bytes.ReplaceAll(sample, []byte("\n"), []byte(" \r\n\r\n"))...),
		"with a torn last line":  append(bytes.Clone(sample), "0badf00d map 198.18.0.9 20\x00\x00"...),
		"with a later kind":      entry{kind: "novelty", text: "x"}.appendTo(bytes.Clone(sample)),
		"with no final line end": bytes.TrimSpace(sample),
	} {
		t.Run(name, func(t *testing.T) {
			s := startWith(t, journal)
			wantSample(t, s)
			// Of 14 addresses, two are mapped, and two may have been given out.
			for i := range 11 {
				if pool := s.askPatiently(meaning{"c", realAddress(i, false)}); pool.IsValid() != (i < 10) || pool == netip.MustParseAddr("198.18.0.3") {
					t.Errorf("new address %d gets %v", i+1, pool)
				}
			}
		})
	}
}

func TestDamageClosesThePoolForAnHour(t *testing.T) {
	t.Parallel()
	s := startWith(t, bytes.Replace(sampleJournal(t), []byte("reserve 198.18.0.1"), []byte("reserve 198.18.0.?"), 1))
	s.start() // a restart does not end the doubt
	wantSample(t, s)
	fresh := meaning{"c", realAddress(1, false)}
	if pool := s.askPatiently(fresh); pool.IsValid() || !strings.Contains(s.Report().Error, "damaged") {
		t.Errorf("a new address gets %v; the report: %+v", pool, s.Report())
	}
	s.pass(62 * time.Minute)
	s.settle()
	s.start()
	if !s.askPatiently(fresh).IsValid() {
		t.Errorf("the pool is still closed: %+v", s.Report())
	}
}

func TestAnEmptyJournalCountsAsDamaged(t *testing.T) {
	t.Parallel()
	if s := startWith(t, nil); s.askPatiently(meaning{"a", realAddress(1, false)}).IsValid() {
		t.Error("an address was given out, which a client may have had before")
	}
}

func TestANewerJournalIsLeftAlone(t *testing.T) {
	t.Parallel()
	const newer = "portalset mappings 2\nwho knows\n"
	s := startWith(t, []byte(newer))
	if pool := s.askPatiently(meaning{"a", realAddress(1, false)}); pool.IsValid() || !strings.Contains(s.Report().Error, "later release") {
		t.Errorf("a new address gets %v; the report: %+v", pool, s.Report())
	}
	s.Close()
	if content, _ := os.ReadFile(s.journalPath()); string(content) != newer {
		t.Errorf("the file now holds %q", content)
	}
}

func TestADeletedJournalIsWrittenAgain(t *testing.T) {
	t.Parallel()
	s := startWith(t, sampleJournal(t))
	if err := os.Remove(s.journalPath()); err != nil {
		t.Fatal(err)
	}
	s.settle()
	s.flushKernel()
	s.start()
	wantSample(t, s)
}

func TestAManyTimesUsedPoolKeepsASmallJournal(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	s.use(mapAll + "map_pool 198.18.0.0/20")
	s.start()
	for round := range 5 {
		for i := range 3000 {
			if !s.ask(meaning{"a", realAddress(3000*round+i, false)}, false, func() bool { s.work(); return true }).IsValid() {
				t.Fatalf("round %d: address %d is not mapped", round, i)
			}
		}
		// A table of this size is checked by samples.
		clear(s.kernel.sets["all"])
		s.control(MaybeChanged)
		if got := len(s.kernel.sets["all"]); got != 3000 {
			t.Fatalf("round %d: %d addresses are steered after a flush of the set", round, got)
		}
		clear(s.learned)
		s.pass(2 * time.Hour)
		s.settle()
		s.keep()
	}
	if content, _ := os.ReadFile(s.journalPath()); countLines(content) > fewestToCompact {
		t.Errorf("the journal has %d lines, for no mapping", countLines(content))
	}
}

// work takes the steps that the table has asked for.
func (s *server) work() {
	select {
	case <-s.toKeep:
		s.keep()
	default:
	}
	s.record()
	s.send()
}

func TestAKnownAddressAllocatesNothing(t *testing.T) {
	s, real := startWith(t, sampleJournal(t)), netip.MustParseAddr("203.0.113.5")
	var pool netip.Addr
	if allocations := testing.AllocsPerRun(100, func() { pool = s.Known("a", real) }); allocations > 0 || !pool.IsValid() {
		t.Errorf("got %v, with %v allocations", pool, allocations)
	}
}

func FuzzJournal(f *testing.F) {
	f.Add(sampleJournal(f))
	f.Fuzz(func(t *testing.T, journal []byte) {
		_, _ = readJournal(bytes.NewReader(journal), func(e entry) {
			if again, ok := parseEntry(bytes.TrimSpace(e.appendTo(nil))); !ok || again != e {
				t.Errorf("%+v reads back as %+v", e, again)
			}
		})
	})
}
