package service

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/test/rig"
)

// These tests play CoreDNS's part in a start and a reload. They share the
// process's one service, so none is parallel.

// noChain stands for the plugins after ours.
func noChain(context.Context, *dns.Msg) (*dns.Msg, error) { return nil, errors.New("no upstream") }

func tryPrepare(t *testing.T, options string) (*Deployment, error) {
	t.Helper()
	t.Cleanup(func() { Close(); process.exiting = false })
	cfg, err := corefile.FromCorefile("Corefile", []byte(". {\nportalset {\n"+options+"\n}\n}"), func(string) string { return "" }, push.Syntax())
	if err != nil {
		t.Fatal(err)
	}
	d := new(Deployment)
	return d, d.Prepare(cfg, noChain)
}

func prepared(t *testing.T, options string) *Deployment {
	t.Helper()
	d, err := tryPrepare(t, "http off\nstore off\n"+options)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func started(t *testing.T, options string) *Deployment {
	t.Helper()
	d := prepared(t, options)
	d.Commit()
	return d
}

func learn(d *Deployment, name, address string) {
	(&enginetest.Engine{Engine: d.Engine()}).Answer(name, time.Minute, address)
}

// served returns each portal with its list.
func served(d *Deployment) (text string) {
	for _, state := range d.Engine().Snapshot().Portals {
		text += fmt.Sprintf("%s[%s]", state.Name, state.Served())
	}
	return text
}

func wantServed(t *testing.T, d *Deployment, want string) {
	t.Helper()
	if got := served(d); got != want {
		t.Errorf("serving %s, want %s", got, want)
	}
}

func TestAReloadTakesEffectAtItsCommitAndKeepsWhatWasLearned(t *testing.T) {
	old := started(t, "portal a.test")
	learn(old, "a.test.", "203.0.113.1")
	before := old.Engine().Current().Policy.Config.Revision
	next := prepared(t, "portal a.test\nportal b.test")
	wantServed(t, old, "a.test[203.0.113.1/32]")

	old.Retire() // CoreDNS stops the old instance before it announces the new one
	next.Commit()
	wantServed(t, next, "a.test[203.0.113.1/32]b.test[]")
	if after := next.Engine().Current().Policy.Config.Revision; after <= before {
		t.Errorf("the revision went from %d to %d", before, after)
	}
}

func TestTheFirstQueryCommitsAStart(t *testing.T) {
	d := prepared(t, "portal a.test")
	wantServed(t, d, "a.test[]")
	rig.Eventually(t, "the commit", func() bool { return d.engine.Load() != nil })
}

func TestTheFirstQueriesOfAStartDoNotWaitForASlowCommit(t *testing.T) {
	d := prepared(t, "portal a.test")
	process.Lock() // stands for a commit that takes long
	defer process.Unlock()
	learn(d, "a.test.", "203.0.113.1")
	wantServed(t, d, "a.test[203.0.113.1/32]")
}

func TestTheFirstQueryOfAReloadDoesNotWaitForTheCommit(t *testing.T) {
	started(t, "portal a.test")
	next := prepared(t, "portal b.test")
	process.Lock() // stands for a commit that takes long
	wantServed(t, next, "a.test[]")
	process.Unlock()
	rig.Eventually(t, "the commit", func() bool { return served(next) == "b.test[]" })
}

func TestAReloadThatFailsOrIsDiscardedLeavesNothingBehind(t *testing.T) {
	old := started(t, "portal a.test")
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	store, free := filepath.Join(t.TempDir(), "new.db"), rig.FreeAddr(t)
	if _, err := tryPrepare(t, fmt.Sprintf("store %s\nhttp %s", store, taken.Addr())); err == nil {
		t.Fatal("a port that is taken was accepted")
	}
	// Each round needs the store's lock and the port that the one before it held.
	for _, giveUp := range []func(){Discard, func() {}, Discard} {
		next := prepared(t, fmt.Sprintf("portal b.test\nstore %s\nhttp %s", store, free))
		if giveUp(); process.pending == nil {
			next.Commit()
		}
	}
	wantServed(t, old, "a.test[]")
}

func TestAReloadWithoutTheDirectiveSavesAndCloses(t *testing.T) {
	options := "portal a.test\nstore " + filepath.Join(t.TempDir(), "store.db")
	first := started(t, options)
	learn(first, "a.test.", "203.0.113.1")
	first.Retire()
	second := started(t, options)
	if second.Engine() == first.Engine() {
		t.Error("the service outlived its last Corefile")
	}
	wantServed(t, second, "a.test[203.0.113.1/32]")
}

func TestAnExitKeepsTheServiceUntilTheLastAnswer(t *testing.T) {
	options := "portal a.test\nstore " + filepath.Join(t.TempDir(), "store.db")
	d := started(t, options)
	MarkExiting()
	d.Retire()
	learn(d, "a.test.", "203.0.113.1")
	Close()
	wantServed(t, started(t, options), "a.test[203.0.113.1/32]")
}

func TestAReloadToAnotherStoreTakesTheAddressesAlong(t *testing.T) {
	dir := t.TempDir()
	learn(started(t, "portal a.test\nstore "+filepath.Join(dir, "1.db")), "a.test.", "203.0.113.1")
	moved := "portal a.test\nstore " + filepath.Join(dir, "2.db")
	started(t, moved)
	Close()
	wantServed(t, started(t, moved), "a.test[203.0.113.1/32]")
}

func TestAChangedSourceKeepsTheRevisionAndReachesTheSinks(t *testing.T) {
	source, written := filepath.Join(t.TempDir(), "zones.txt"), filepath.Join(t.TempDir(), "list.txt")
	change := func(zone string) {
		if err := atomicfile.Write(source, []byte(zone+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	change("203.0.113.0/24")
	d := started(t, fmt.Sprintf("portal a {\nfrom %s\n}\nfile a text %s", source, written))
	revision := d.Engine().Current().Policy.Config.Revision
	change("198.51.100.0/24")
	rig.Eventually(t, "the sink to follow", func() bool {
		content, _ := os.ReadFile(written)
		return strings.TrimSpace(string(content)) == "198.51.100.0/24"
	})
	if got := d.Engine().Current().Policy.Config.Revision; got != revision {
		t.Errorf("the revision went from %d to %d", revision, got)
	}
	Close() // before the sink's folder is removed
}
