package test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

func TestASinkStaysWithinItsLimitAndLosesNoFirstPacket(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	nftFirewallOnLocalAddresses(t)
	s := serveNFT(t, video+nftHold+"list l {\nlimit 1024\n}\nnftables l inet fw v4 v6")
	var sampling sync.WaitGroup
	done, most := make(chan struct{}), 0
	sampling.Go(func() {
		// On a busy machine a listing takes long, and the server must still run most of the time.
		for pause := time.Duration(0); ; {
			select {
			case <-done:
				return
			case <-time.After(50*time.Millisecond + 4*pause):
				// A listing that spans a transaction would count both its old and its new entries.
				start := time.Now()
				s.Pause()
				most = max(most, len(nftElements(t, "v4")))
				s.Resume()
				pause = time.Since(start)
			}
		}
	})
	wantEqual(t, "packets lost", sendToEachNewAddress(t, s, 10000, false), 0)
	close(done)
	sampling.Wait()
	s.Pause()
	most = max(most, len(nftElements(t, "v4")))
	s.Resume()
	wantEqual(t, "answers that went out unheld", s.Metric("hold_timeouts_total"), 0)
	if status := sinkStatus(t, s, "nftables"); most > 1024 || most < 1000 || status.Errors > 0 {
		t.Errorf("the set held up to %d entries; status %+v", most, status)
	} else {
		t.Logf("%d entries were added or removed", status.Changes)
	}
}

func TestASinkRemovesWhatIsAvoidedBeforeTheAnswerAndKeepsItsLastListAtAnImpossibleLimit(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, neighbours+withAdmin+nftHold+"list l {\navoid bank.test\nlimit 3\n}\nnftables l inet fw v4 v6")
	resolve(t, s, "bank.test", "203.0.113.0")
	last := []string{"203.0.113.1/32", "203.0.113.2/31", "203.0.113.4/30"}
	wantNFT(t, "v4", last...)

	resolve(t, s, "bank.test", "203.0.113.5")
	awaitSink(t, s, "nftables", "the least that works is 4")
	awaitLogCount(t, s, "too small", 1)
	wantText(t, s.Get("/api/v1/explain?q=203.0.113.2"), `"reason":"impossible limit"`)
	rig.Must(t, "nft", "flush set inet fw v4")
	awaitNFT(t, "v4", last...)

	forget(t, s, "bank.test/addresses")
	awaitNFT(t, "v4", "203.0.113.0/29")
	awaitSink(t, s, "nftables", "")
}

func TestASinkAgreesWithHTTPOnAListThatSubtractsAListThatSubtracts(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := serveNFT(t, nftHold+`portal a a.test {
zones 203.0.113.0/24
}
set seven 203.0.113.7
set wide 203.0.112.0/23
list inner {
portal a
subtract seven
}
list outer {
set wide
subtract inner
}
nftables outer inet fw v4 v6`)
	resolve(t, s, "a.test", "203.0.113.7", "203.0.112.0")
	wantNFT(t, "v4", s.List("outer")...)
	wantText(t, fmt.Sprint(s.List("outer")), "[203.0.112.1/32 ", " 203.0.113.7/32]")
}
