//go:build linux

package mapping

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

var errRefused = errors.New("the kernel refuses")

// slowKernel is as strict as the real one: a change that adds what is there, or removes
// what is not, fails as a whole.
type slowKernel struct {
	sets     map[string]map[netip.Addr]netip.Addr
	refusing bool
	misused  error // a change that was wrong, although nobody else had touched the sets
}

func (k *slowKernel) Declare(lists []string) (created []string, _ error) {
	for _, list := range append([]string{""}, lists...) {
		if k.sets[list] == nil {
			k.sets[list], created = map[netip.Addr]netip.Addr{}, append(created, list)
		}
	}
	return created, nil
}

func (k *slowKernel) Read(lists []string, visit func(Element)) error {
	for _, list := range append([]string{""}, lists...) {
		for addr, real := range k.sets[list] {
			visit(Element{list, addr, real})
		}
	}
	return nil
}

func (k *slowKernel) Has(e Element) bool { _, has := k.sets[e.List][e.Addr]; return has }

func (k *slowKernel) Apply(remove, add []Element) error {
	if k.refusing {
		return errRefused
	}
	for i, e := range slices.Concat(remove, add) {
		isRemoval := i < len(remove)
		if k.sets[e.List] == nil || k.Has(e) != isRemoval {
			k.misused = fmt.Errorf("%+v cannot be changed; removal: %v", e, isRemoval)
			return k.misused
		}
		if k.sets[e.List][e.Addr] = e.Real; isRemoval {
			delete(k.sets[e.List], e.Addr)
		}
	}
	return nil
}

type meaning struct {
	portal string
	real   netip.Addr
}

func (m meaning) String() string { return fmt.Sprint(m.real, " of ", m.portal) }

// server is a table with its surroundings. It has no goroutines, and its clock is set by hand.
type server struct {
	*Table
	t       *testing.T
	store   string
	policy  *policy.Policy
	kernel  *slowKernel
	learned map[meaning]bool
	clock   time.Duration
	boots   int
}

func newServer(t *testing.T) *server {
	s := &server{t: t, store: filepath.Join(t.TempDir(), "store"), learned: map[meaning]bool{}}
	s.flushKernel()
	return s
}

func (s *server) journalPath() string { return s.store + JournalSuffix }

func (s *server) flushKernel() { s.kernel = &slowKernel{sets: map[string]map[netip.Addr]netip.Addr{}} }

func (s *server) use(options string) {
	s.policy = enginetest.Policy(s.t, fmt.Sprintf("store %q\nportal a a.test\nportal b b.test\nportal c c.test\n%s", s.store, options))
}

// start replaces the table without closing it, as a kill does.
func (s *server) start() {
	if s.Table != nil {
		s.journal.close()
	}
	started := s.clock
	table := New(Surroundings{
		Elapsed: func() time.Duration { return s.clock - started },
		Learned: func(portal string, real netip.Addr) bool { return s.learned[meaning{portal, real}] },
		Spared:  func(netip.Addr) bool { return false }, Wake: func() {}, Boot: fmt.Sprint("boot ", s.boots),
	})
	s.Table, table.stepwise = table, true
	s.t.Cleanup(table.journal.close)
	s.Configure(s.policy)
	s.control(Changed)
}

// control does what the steering's controller does in one step.
func (s *server) control(suspicion Suspicion) {
	wanted := append(Lists(s.policy), "")
	if s.Space().Len() == 0 {
		s.Detach()
		wanted = nil
	} else if s.Sync(s.kernel, suspicion) != nil {
		return
	}
	maps.DeleteFunc(s.kernel.sets, func(list string, _ map[netip.Addr]netip.Addr) bool { return !slices.Contains(wanted, list) })
	s.SetRules(RulesInForce)
}

func (s *server) settle() {
	s.control(Untouched)
	s.keep()
	s.record()
	s.send()
}

// pass moves the clock, with a sweep before and after.
func (s *server) pass(d time.Duration) {
	s.sweep()
	s.clock += d
	s.sweep()
}

// ask returns the pool address that an answer gets, or the zero Addr for the fallback. It
// calls work until the answer is settled, and gives up as the hold would when that reports false.
func (s *server) ask(m meaning, signed bool, work func() bool) netip.Addr {
	s.learned[m] = true
	if !signed {
		if known := s.Known(m.portal, m.real); known.IsValid() {
			return known
		}
	}
	request := engine.MapRequest{Owner: m.portal, Hold: time.Hour, Signed: signed, Addresses: []engine.Translation{{Real: m.real, TTL: testTTL}}}
	if waiting, waits := s.Map(&request).(*answer); waits {
		for waiting.advance(!work(), true) != nil {
			continue
		}
	}
	return request.Addresses[0].Pool
}

const testTTL = 300 * time.Second

// askPatiently gives the table all the steps that it can need.
func (s *server) askPatiently(m meaning) netip.Addr {
	rounds := 0
	return s.ask(m, false, func() bool { s.settle(); rounds++; return rounds < 4 })
}

func realAddress(i int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.MustParseAddr(fmt.Sprintf("2001:db8::%x:%x", i>>16, i&0xffff))
	}
	return netip.AddrFrom4([4]byte{12, byte(i >> 16), byte(i >> 8), byte(i)})
}
