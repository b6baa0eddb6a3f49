package service

import (
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

func TestAStoreThatIsSlowToRestoreDoesNotHoldUpDNS(t *testing.T) {
	path := filepath.Join(t.TempDir(), "store.db")
	learn(started(t, "portal a.test\nstore "+path), "a.test.", "203.0.113.1")
	Close()

	// A year later the address is due, so the restoring ends by asking whether it is in use.
	later := func() time.Time { return time.Now().AddDate(1, 0, 0) }
	e, resume := &enginetest.Engine{Engine: engine.New(enginetest.Policy(t, "portal a.test"), later)}, make(chan struct{})
	e.InUse = func(candidates map[netip.Addr]bool) map[netip.Addr]bool { <-resume; return candidates }
	wait, err := openSaver(path, e.Engine, 0)
	if err != nil {
		t.Fatal(err)
	}
	e.Answer("a.test.", 0, "203.0.113.2")
	close(resume)
	wait().Close()
	if got := e.State("a.test").Served().String(); got != "203.0.113.1/32 203.0.113.2/32" {
		t.Errorf("it serves %s", got)
	}
}
