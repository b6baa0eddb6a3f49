//go:build linux

package mapping

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	somePools = []string{
		"198.18.0.0/28 2001:2::/124", "198.18.0.0/27 2001:2::10/124", "198.18.0.16/28 2001:2::/123", "198.19.0.240/28 2001:2:0:1::/124",
	}
	someRules = []string{
		"steer all direct {\nmap\n}",
		"steer a block\nsteer all direct {\nmap\n}",
		"list pair {\nportal a b\n}\nsteer pair direct {\nmap\n}\nsteer c block",
		"list pair {\nportal b c\n}\nsteer pair direct {\nmap\n}\nsteer a direct {\nmap\n}",
		"steer b direct",
		"set s 12.0.0.0/30\nsteer s block\nsteer all direct {\nmap\n}",
		"set s 12.0.0.2/31 12.0.0.8/29\nlist rest {\nportal a b\nsubtract s\n}\nsteer rest direct {\nmap\n}\nsteer s block",
	}
)

// promise is what a client may rely on.
type promise struct {
	meaning
	until   time.Duration
	mayLack bool // a power cut has come in its first second
}

// model is all that clients have been told. It knows nothing of how the table works.
type model struct {
	*server
	random    *rand.Rand
	steps     []string
	mapped    map[netip.Addr]*promise
	fallbacks map[meaning]*promise
	unflushed []*promise
	reused    int
}

func (m *model) fatalf(format string, args ...any) {
	m.t.Helper()
	m.t.Fatalf("%s\nafter:\n%s", fmt.Sprintf(format, args...), strings.Join(m.steps[max(0, len(m.steps)-25):], "\n"))
}

func (m *model) did(format string, args ...any) {
	m.steps = append(m.steps, fmt.Sprintf("%v: ", m.clock)+fmt.Sprintf(format, args...))
}

func (m *model) reload() {
	options := someRules[m.random.IntN(len(someRules))] + "\nmap_pool " + somePools[max(0, m.random.IntN(2*len(somePools))-len(somePools))]
	m.did("use %q", options)
	m.use(options)
}

// someWork takes one of the steps that the table's goroutines take in any order.
func (m *model) someWork() {
	[]func(){m.keep, m.record, m.send, func() { m.control(Untouched) }}[m.random.IntN(4)]()
}

func (m *model) answer() {
	asked := meaning{string("abc"[m.random.IntN(3)]), realAddress(m.random.IntN(12), m.random.IntN(3) == 0)}
	if !m.policy.MapsPortal(asked.portal) {
		return
	}
	pool := m.ask(asked, m.random.IntN(20) == 0, func() bool { m.someWork(); return m.random.IntN(40) > 0 })
	m.did("%v gets %v", asked, pool)
	if !pool.IsValid() {
		m.settle() // a fallback that was given in a hurry is steered and stored only now
		m.fallbacks[asked] = &promise{meaning: asked, until: m.clock + testTTL + time.Hour}
		m.unflushed = append(m.unflushed, m.fallbacks[asked])
		return
	}
	earlier := m.mapped[pool]
	if earlier != nil && earlier.meaning != asked {
		m.reused++
		if m.clock < earlier.until {
			m.fatalf("%v means %v until %v, and now %v too", pool, earlier.meaning, earlier.until, asked)
		}
	}
	if !slices.ContainsFunc(m.policy.Config.Steering.Pool.Prefixes, func(p netip.Prefix) bool { return p.Contains(pool) }) {
		m.fatalf("%v is outside the pool", pool)
	}
	m.mapped[pool] = &promise{meaning: asked, until: m.clock + time.Minute + time.Hour}
	m.unflushed = append(m.unflushed, m.mapped[pool])
	m.checkMapped(pool) // before any further work
}

// listsWith returns the lists of the rules that have a portal or its real address, sorted.
func (m *model) listsWith(of meaning) (lists []string) {
	i, _ := m.policy.PortalIndex(of.portal)
	set, found := m.policy.SetIndex("s")
	inSet := found && m.policy.Sets[set].Prefixes.Contains(of.real)
	for _, rule := range m.policy.Rules {
		if inSet && rule.Name.Text == "s" || rule.List.Has(i) && (!inSet || len(rule.List.Subtract) == 0) {
			lists = append(lists, rule.Name.Text)
		}
	}
	return slices.Sorted(slices.Values(lists))
}

func (m *model) listsCovering(addr netip.Addr) (lists []string) {
	for list := range m.kernel.sets {
		if list != "" && m.kernel.Has(Element{List: list, Addr: addr}) {
			lists = append(lists, list)
		}
	}
	return slices.Sorted(slices.Values(lists))
}

func (m *model) checkMapped(pool netip.Addr) {
	p, real := m.mapped[pool], m.kernel.sets[""][pool]
	if m.clock >= p.until || p.mayLack && !real.IsValid() {
		return
	}
	if real != p.real || !slices.Equal(m.listsCovering(pool), m.listsWith(p.meaning)) {
		m.fatalf("%v was given for %v, but leads to %v by %v", pool, p.meaning, real, m.listsCovering(pool))
	}
}

func (m *model) check() {
	if m.kernel.misused != nil {
		m.fatalf("%v", m.kernel.misused)
	}
	for pool := range m.mapped {
		m.checkMapped(pool)
	}
	for asked, p := range m.fallbacks {
		for _, list := range m.listsWith(asked) {
			if m.clock < p.until && !p.mayLack && !slices.Contains(m.listsCovering(asked.real), list) {
				m.fatalf("the fallback of %v is not in the list %s", asked, list)
			}
		}
	}
}

func (m *model) passTime() {
	d := []time.Duration{time.Second, time.Minute, 20 * time.Minute, 59 * time.Minute, 61 * time.Minute}[m.random.IntN(5)]
	m.did("%v pass", d)
	m.settle()
	m.keep()
	m.unflushed = nil
	for pool, p := range m.mapped {
		// A mapping lasts as long as its learned address, and an hour longer.
		inPool := slices.ContainsFunc(m.policy.Config.Steering.Pool.Prefixes, func(prefix netip.Prefix) bool { return prefix.Contains(pool) })
		if m.clock < p.until && !p.mayLack && m.learned[p.meaning] && inPool && m.policy.MapsPortal(p.portal) {
			p.until = m.clock + d + time.Hour
		}
	}
	m.pass(d)
}

func (m *model) cutPower() {
	if m.journal.file != nil {
		kept := m.journal.flushed + m.random.Int64N(m.journal.size-m.journal.flushed+1)*m.random.Int64N(2)
		m.did("a power cut keeps %d bytes of %d", kept, m.journal.size)
		if err := os.Truncate(m.journalPath(), kept); err != nil {
			m.t.Fatal(err)
		}
	}
	for _, p := range m.unflushed {
		p.mayLack = true
	}
	m.boots++
	m.flushKernel()
	m.start()
}

func (m *model) step() {
	switch choice := m.random.IntN(100); {
	case choice < 55:
		m.answer()
	case choice < 70:
		m.passTime()
	case choice < 78:
		portal := string("abc"[m.random.IntN(3)])
		m.did("forget %s", portal)
		for known := range m.learned {
			m.learned[known] = m.learned[known] && known.portal != portal
		}
	case choice < 84:
		m.reload()
		m.Configure(m.policy)
		m.control(Untouched)
	case choice < 87:
		m.did("a flush")
		m.flushKernel()
		m.control(Changed)
	case choice < 89:
		m.did("the kernel refuses for a moment")
		m.kernel.refusing = true
		m.pass(0)
		m.send()
		m.kernel.refusing = false
		m.control(MaybeChanged)
	case choice < 91:
		m.did("a kill")
		m.start()
	case choice < 92:
		m.did("a kill and a flush")
		m.flushKernel()
		m.start()
	case choice < 93:
		m.did("a stop and a reboot")
		m.Close()
		m.boots++
		m.flushKernel()
		m.reload()
		m.start()
	case choice < 95:
		m.cutPower()
	default:
		m.someWork()
	}
	m.check()
}

func TestNoPoolAddressHasTwoMeaningsWithinItsHour(t *testing.T) {
	t.Parallel()
	reused, full := 0, false
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{server: newServer(t), random: rand.New(rand.NewPCG(seed, 15)), mapped: map[netip.Addr]*promise{}, fallbacks: map[meaning]*promise{}}
			m.reload()
			m.start()
			for range 500 {
				m.step()
				full = full || m.Report().Fallbacks[PoolFull] > 0
			}
			reused += m.reused

			// Nothing is kept for ever: the whole pool can be used again.
			clear(m.learned)
			m.use(someRules[0] + "\nmap_pool " + somePools[0])
			m.Configure(m.policy)
			for range 3 {
				m.settle()
				m.pass(2 * time.Hour)
			}
			for i := range 15 {
				if pool := m.askPatiently(meaning{"a", realAddress(100+i, false)}); pool.IsValid() != (i < 14) {
					m.fatalf("address %d of a pool of 14 gets %v", i+1, pool)
				}
			}
			if r := m.Report(); r.Mappings.Sum() != 14 || r.Steered != 1 || len(m.kernel.sets[""]) != 14 || m.Space().Len() != 2 {
				m.fatalf("something is left: %+v, %v, %v", r, m.kernel.sets, m.Space().Prefixes())
			}
		})
	}
	if reused == 0 || !full {
		t.Errorf("the steps are too tame: %d addresses were used again; a pool was full: %v", reused, full)
	}
}
