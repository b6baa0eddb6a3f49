package test

import (
	"encoding/binary"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/portalset/portalset/test/rig"
)

// killLater kills the server after two seconds: the one within which it promises
// to save a change, and one to spare. Waiting for the write itself would not test
// that promise. The server must answer between the pauses, so that time in which
// a busy machine does not run it counts for little.
func killLater(s *rig.Server) {
	for range 20 {
		time.Sleep(100 * time.Millisecond)
		s.Get("/health")
	}
	s.Kill()
}

func TestFirstListAfterACrashHoldsWhatWasLearned(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withAdmin)
	resolve(t, s, "video.test", "192.0.2.1", "203.0.113.5", "2001:db8::5")
	forget(t, s, "video.test/addresses/192.0.2.1")
	killLater(s)
	s.Launch()
	wantEqual(t, "first list", firstList(t, s), "203.0.113.5/32\n2001:db8::5/128\n")
}

func TestCleanStopLosesNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	resolve(t, s, "a.video.test", "203.0.113.5")
	resolve(t, s, "b.video.test", "203.0.113.5")
	before := verdictOf(t, s, "video.test", "203.0.113.5")
	s.Stop()
	s.Start()
	wantEqual(t, "explain", verdictOf(t, s, "video.test", "203.0.113.5"), before)

	resolve(t, s, "video.test", "203.0.113.9")
	s.Signal(os.Interrupt)
	wantEqual(t, "exit status", s.Wait().Code, 0)
	s.Start()
	wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.9/32")
}

func TestForgottenAddressStaysForgotten(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withAdmin)
	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.9")
	s.Stop()
	s.Start()
	forget(t, s, "video.test/addresses/203.0.113.5")
	killLater(s)
	s.Start()
	wantList(t, s, "video.test", "203.0.113.9/32")
}

func TestAddressThatExpiredWhileStoppedIsNotServed(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"keep 1s")
	resolveWithTTL(t, s, "video.test", 1, "203.0.113.5")
	resolve(t, s, "video.test", "203.0.113.9")
	s.Stop()
	time.Sleep(3 * time.Second) // the TTL, and the two seconds that expiry may lag
	s.Start()
	wantList(t, s, "video.test", "203.0.113.9/32")
}

func TestRepeatSightingSurvivesACrash(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"keep 10s") // repeats are saved within a tenth of it
	resolve(t, s, "a.video.test", "203.0.113.5")
	s.Stop()
	s.Start()
	resolve(t, s, "b.video.test", "203.0.113.5")
	before := verdictOf(t, s, "video.test", "203.0.113.5")
	killLater(s)
	s.Start()
	wantEqual(t, "explain", verdictOf(t, s, "video.test", "203.0.113.5"), before)
}

func TestRulesChangedWhileStoppedApplyToOldAddresses(t *testing.T) {
	t.Parallel()
	s := serve(t, "portal p video.test cdn.test")
	resolve(t, s, "video.test", "203.0.113.4", "203.0.113.5")
	resolve(t, s, "cdn.test", "192.0.2.1")
	s.Stop()
	s.WriteFile("Corefile", rig.Corefile("portal p video.test\naggregate"))
	s.Start()
	wantList(t, s, "p", "203.0.113.4/31")
}

func TestStoreHoldsNoClientAddress(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	resolveAs(t, s, rig.Client{From: "127.91.92.93"}, "video.test", "203.0.113.5")
	s.Stop()
	stored := s.ReadFile("portalset.db")
	wantEqual(t, "holds the answer", strings.Contains(stored, string([]byte{203, 0, 113, 5})), true)
	for _, client := range []string{"127.91.92.93", string([]byte{127, 91, 92, 93})} {
		wantEqual(t, "holds the client", strings.Contains(stored, client), false)
	}
}

func TestStoreOffWritesNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"store off")
	resolve(t, s, "video.test", "203.0.113.5")
	wantList(t, s, "video.test", "203.0.113.5/32")
	wantEqual(t, "store enabled", status(t, s).Store.Enabled, false)
	s.Stop()
	wantEntries(t, "files", filesOf(t, s, "*"), []string{"Corefile"})
}

func TestDamagedStoreIsSetAside(t *testing.T) {
	t.Parallel()
	junk := strings.Repeat("not a database\n", 2000)
	s := serveWithFiles(t, video, map[string]string{"portalset.db": junk})
	awaitWarning(t, s, "portalset.db.damaged-")
	aside := filesOf(t, s, "portalset.db.damaged-*")
	if len(aside) != 1 || s.ReadFile(aside[0]) != junk {
		t.Errorf("want one untouched copy of the damaged file, got %v", aside)
	}

	resolve(t, s, "video.test", "203.0.113.5")
	s.Stop()
	s.Start()
	wantList(t, s, "video.test", "203.0.113.5/32")
}

func TestNewerStoreIsRefusedAndUntouched(t *testing.T) {
	t.Parallel()
	newer := newerStore(t)
	s := rig.New(t, rig.Config{Corefile: rig.Corefile(video), Files: map[string]string{"portalset.db": newer}})
	wantNoStart(t, s, "portalset.db", "newer")
	wantEqual(t, "untouched", s.ReadFile("portalset.db") == newer, true)
}

func TestSecondServerCannotTakeTheStore(t *testing.T) {
	t.Parallel()
	first := serve(t, video)
	second := rig.New(t, rig.Config{Corefile: rig.Corefile(video + `store "` + first.Path("portalset.db") + `"`)})
	wantNoStart(t, second, "portalset.db", "another process")
}

func TestUnusableStoreCostsNoAnswerAndHealsItself(t *testing.T) {
	t.Parallel()
	// A file in the folder's place stops root too, which permissions would not.
	s := serveWithFiles(t, video+"store state/portalset.db", map[string]string{"state": ""})
	resolve(t, s, "video.test", "203.0.113.5")
	wantList(t, s, "video.test", "203.0.113.5/32")
	awaitWarning(t, s, "state/portalset.db")
	wantText(t, s.Get("/metrics"), "\ncoredns_portalset_store_up 0\n")
	if store := status(t, s).Store; !store.Enabled || store.Up || store.Error == "" {
		t.Errorf("want a store that is down and says why, got %+v", store)
	}

	must(t, os.Remove(s.Path("state")))
	rig.Eventually(t, "the store to come up", func() bool { return s.Metric("store_up") == 1 })
	s.Stop()
	s.Start()
	wantList(t, s, "video.test", "203.0.113.5/32")
}

// newerStore returns a file of format 2, in the layout of internal/state/store/format.go.
func newerStore(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "newer.db")
	db, err := bbolt.Open(path, 0o600, nil)
	must(t, err)
	must(t, db.Update(func(tx *bbolt.Tx) error {
		meta, err := tx.CreateBucket([]byte("meta"))
		if err != nil {
			return err
		}
		version := []byte{0, 0, 0, 2}
		return meta.Put([]byte("version"), binary.BigEndian.AppendUint32(version, crc32.ChecksumIEEE(version)))
	}))
	must(t, db.Close())
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func filesOf(t *testing.T, s *rig.Server, pattern string) []string {
	t.Helper()
	names, err := fs.Glob(os.DirFS(s.Dir), pattern)
	must(t, err)
	return names
}
