package push

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	dto "github.com/prometheus/client_model/go"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/test/rig"
)

// plainList holds an answer for an hour, so a test hangs if one is held wrongly.
const plainList = twoPortals + "hold 1h\nlist l"

func (f fixture) reconciler() *reconciler { return f.sinks.all()[0] }

func (f fixture) awaitState(want state, cause string) {
	f.t.Helper()
	r := f.reconciler()
	rig.Eventually(f.t, fmt.Sprintf("state %d, with the cause %q", want, cause), func() bool {
		r.mu.Lock()
		got := r.state
		r.mu.Unlock()
		return got == want && strings.Contains(r.health()[0].Error, cause)
	})
}

// answerInBackground returns once the answer is being held.
func (f fixture) answerInBackground(name, addr string) *sync.WaitGroup {
	var answer sync.WaitGroup
	answer.Go(func() { f.Answer(name, 0, addr) })
	rig.Eventually(f.t, "the answer to wait", func() bool { return f.sinks.waiters.Load() == 1 })
	return &answer
}

func (f fixture) wantCovered(addr string, want bool) {
	f.t.Helper()
	if f.covers(addr) != want {
		f.t.Errorf("the target covers %s: %v; it holds %v", addr, !want, f.sorted())
	}
}

func (f fixture) reload(options, list string, mustRead bool) {
	p := enginetest.Policy(f.t, options)
	f.Engine.Apply(p)
	f.reconciler().rebind(p.Config.Revision, corefile.Sink{List: corefile.Word{Text: list}}, mustRead)
}

func TestAStartingSinkIsNotUpAndHoldsAnAnswerUntilItIsFilled(t *testing.T) {
	t.Parallel()
	gate := make(chan struct{})
	f := start(t, plainList, sink.Prefixes, func(m *memory) { m.gate = gate })
	<-f.entered
	f.awaitState(starting, "starting")
	answer := f.answerInBackground("a.test", "198.51.100.130") // in a zone that is on its way
	close(gate)
	answer.Wait()
	f.wantCovered("198.51.100.130", true)
	f.wantCovered("192.0.2.99", false)
	if h := f.sinks.Health()[0]; !h.Up || h.Entries != len(f.sorted()) {
		t.Errorf("the health is %+v, and the target holds %v", h, f.sorted())
	}
}

func TestASinkThatCannotBeReadIsTriedAgainUntilItWorks(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes, func(m *memory) { m.fault = errors.New("unplugged") })
	f.awaitState(down, "unplugged")
	f.Answer("b.test", 0, "203.0.113.1")
	rig.Eventually(t, "three tries", func() bool { return f.sinks.Health()[0].Errors >= 3 })
	f.with(func() { f.fault = nil })
	f.awaitState(up, "")
	f.wantCovered("203.0.113.1", true)
}

func TestARefusedBatchIsRepairedWhileItsAnswerWaits(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes)
	f.awaitUp(true)
	f.with(func() { f.refuse = 1 })
	f.Answer("b.test", 0, "203.0.113.1")
	f.wantCovered("203.0.113.1", true)
	if h := f.sinks.Health()[0]; !h.Up || h.Errors != 0 {
		t.Errorf("the health is %+v", h)
	}
}

func TestARefusedRepairLetsItsAnswerGoAndTheSinkIsDown(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes)
	f.awaitUp(true)
	f.with(func() { f.refuse = 1 << 30 })
	f.Answer("b.test", 0, "203.0.113.1")
	f.awaitState(down, "refused")
	f.with(func() { f.refuse = 0 })
	f.awaitEqual()
}

func TestATargetThatSomeoneElseChangedIsRepaired(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes)
	f.awaitUp(true)
	f.with(func() { f.entries, f.edited = map[netip.Prefix]bool{netip.MustParsePrefix("192.0.2.0/24"): true}, true })
	f.awaitEqual()
}

func TestAReloadChangesTheListAndReadsTheTargetOnlyIfItsOptionsChanged(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes)
	f.awaitUp(true)
	reads := func() (n int) { f.with(func() { n = f.reads }); return n }
	const withSet = plainList + "\nset s 192.0.2.0/24"
	f.reload(withSet, "s", false)
	rig.Eventually(t, "the other list", func() bool { return fmt.Sprint(f.sorted()) == "[192.0.2.0/24]" })
	if reads() != 1 {
		t.Errorf("the target was read %d times", reads())
	}
	f.reload(withSet, "l", true)
	rig.Eventually(t, "a second read", func() bool { return reads() == 2 })
	f.awaitEqual()
}

func TestASinkLeavesItsTargetAloneUntilItsListIsDownloaded(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes, func(m *memory) { m.fault, m.checkEvery = errors.New("unplugged"), time.Millisecond })
	f.awaitState(down, "unplugged")
	pending := *f.Current().Policy
	pending.Pending = true
	f.Engine.Apply(&pending)
	f.with(func() { f.fault = nil })
	f.awaitState(awaitingSource, "not been downloaded")
	f.Answer("b.test", 0, "203.0.113.1")
	f.with(func() { f.reads = 0 })
	rig.Eventually(t, "a reading, which renews a router's entries", func() (read bool) { f.with(func() { read = f.reads > 0 }); return read })
	f.wantCovered("192.0.2.99", true)
	f.reload(plainList, "l", false)
	f.awaitState(up, "")
	f.wantCovered("203.0.113.1", true)
}

func TestClosingLetsAnswersGoAndLeavesTheTargetFilled(t *testing.T) {
	t.Parallel()
	f := start(t, plainList, sink.Prefixes)
	f.awaitUp(true)
	f.with(func() { f.gate = make(chan struct{}) })
	answer, r := f.answerInBackground("b.test", "203.0.113.1"), f.reconciler()
	f.sinks.Close()
	answer.Wait()
	f.wantCovered("198.51.100.130", true)
	if r.state != closed || !slices.Equal(f.closes, []bool{false}) {
		t.Errorf("the state is %d, and Close got %v", r.state, f.closes)
	}
}

func TestAnAddressThatANestedListGivesBackIsThereBeforeItsAnswer(t *testing.T) {
	t.Parallel()
	f := start(t, `hold 1h
portal a a.test {
zones 203.0.113.0/24
}
set seven 203.0.113.7
set wide 203.0.112.0/23
list inner {
portal a
subtract seven
}
list l {
set wide
subtract inner
}`, sink.Prefixes)
	f.awaitUp(true)
	f.Answer("a.test", 0, "203.0.113.7")
	if got := fmt.Sprint(f.sorted()); got != "[203.0.112.0/24 203.0.113.7/32]" {
		t.Errorf("the target holds %s", got)
	}
}

func TestAnAnswerDoesNotWaitForWorkOnTheList(t *testing.T) {
	t.Parallel()
	f := start(t, twoPortals+"hold 10ms\nlist l", sink.Prefixes)
	f.awaitUp(true)
	f.reconciler().listMu.Lock() // as during a long search
	f.Answer("b.test", 0, "203.0.113.1")
	f.Answer("b.test", 0, "2001:db8::1") // the target takes no IPv6
	f.reconciler().listMu.Unlock()
	var timeouts dto.Metric
	if err := f.sinks.metrics.timeouts.Write(&timeouts); err != nil || timeouts.GetCounter().GetValue() != 1 {
		t.Errorf("got %v, %v; want only the first answer held", &timeouts, err)
	}
	f.awaitEqual()
}

func TestASinkKeepsItsLinesWhileItsLimitIsTooSmall(t *testing.T) {
	t.Parallel()
	f := start(t, "portal b.test\nhold 1h\nlist l {\nlimit 2\nwidest 24 48\n}", sink.Prefixes)
	f.awaitUp(true)
	// The second address needs the line that is otherwise kept free.
	f.Answer("b.test", 0, "203.0.113.1", "198.51.100.1")
	f.wantCovered("198.51.100.1", true)
	f.Answer("b.test", 0, "192.0.2.1")
	f.awaitState(up, "the least that works is 3")
	f.Answer("b.test", 0, "203.0.113.2")
	if got := fmt.Sprint(f.sorted()); got != "[198.51.100.1/32 203.0.113.0/30]" {
		t.Errorf("the target holds %s", got)
	}
	f.Forget("b.test", netip.MustParseAddr("198.51.100.1"))
	f.awaitUp(true)
	f.wantCovered("203.0.113.2", true)
}
