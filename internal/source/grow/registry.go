package grow

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/gaissmai/bart"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/internal/sys/webclient"
)

const (
	// askEvery keeps within the ten requests in ten seconds that rdap.org allows.
	askEvery = 1100 * time.Millisecond

	answerLife   = 30 * 24 * time.Hour
	notFoundLife = 24 * time.Hour
	maxAnswers   = 100_000
)

// Registry caches RDAP's answers, and asks about further addresses in the background.
type Registry struct {
	options corefile.Grow
	host    string // of the base URL
	path    string // of the cache; empty for none

	// Only the goroutine of Run uses these fields.
	answers     []answer // oldest first
	pauses      pauses
	nextRequest time.Time

	mu    sync.RWMutex // queries take it, so it is held only for one look-up or insertion
	index *index
	err   error
}

// index finds the answer that holds for an address.
type index struct {
	widest   corefile.Widest
	known    bart.Lite
	notFound bart.Table[time.Time] // prefixes not to ask about before that time
}

// answer is the result of one request. Network is invalid if the registry knows none.
type answer struct {
	Address netip.Addr   `json:"address"`
	Network netip.Prefix `json:"network"`
	Time    time.Time    `json:"time"`
}

// Growing is the engine, as a registry sees it. Ungrown returns a learned address that
// has no announced prefix yet and that wanted accepts. Regrow tells the engine that a
// prefix is now known.
type Growing interface {
	Ungrown(wanted func(netip.Addr) bool) (netip.Addr, bool)
	Regrow(region netip.Prefix)
}

// OpenRegistry reads the cache in folder, unless folder is "". It returns previous,
// which may be nil, if that has the same options and cache.
func OpenRegistry(options corefile.Grow, folder string, previous *Registry) *Registry {
	r := &Registry{options: options, path: cachePath(folder), pauses: newPauses()}
	if previous != nil && previous.options.RDAP == options.RDAP && previous.options.Widest == options.Widest && previous.path == r.path {
		return previous
	}
	if base, err := url.Parse(options.RDAP); err == nil {
		r.host = base.Host
	}
	r.answers = r.load()
	r.index = newIndex(r.answers, options.Widest)
	return r
}

func newIndex(answers []answer, widest corefile.Widest) *index {
	x := &index{widest: widest}
	for _, a := range answers {
		x.insert(a)
	}
	return x
}

// insert indexes an answer and returns its zone. The answer counts only for that zone,
// which the "widest" option limits, because a wide network can contain narrower ones
// of other holders.
func (x *index) insert(a answer) (zone netip.Prefix) {
	if !a.Network.IsValid() {
		x.notFound.Insert(neighbourhood(a.Address), a.Time.Add(notFoundLife))
		return zone
	}
	zone = cidr.Widen(a.Address, max(a.Network.Bits(), x.widest.For(a.Address)))
	x.known.Insert(zone)
	return zone
}

// neighbourhood returns addr's /24 or /48, the smallest prefix that is routed between
// networks.
func neighbourhood(addr netip.Addr) netip.Prefix {
	return cidr.Widen(addr, corefile.Widest{IPv4: 24, IPv6: 48}.For(addr))
}

// Lookup returns the cached prefix that holds addr. It never asks.
func (r *Registry) Lookup(addr netip.Addr) (netip.Prefix, bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.index.known.LookupPrefixLPM(cidr.Host(addr))
}

// mayAsk needs no lock, because it runs on the one goroutine that changes the index.
func (r *Registry) mayAsk(addr netip.Addr) bool {
	now := time.Now()
	until, _ := r.index.notFound.Lookup(addr)
	return now.After(until) && !r.pauses.isAside(addr, now) && !cidr.IsNonPublic(addr)
}

func (r *Registry) isPaused(host string) bool { return r.pauses.hosts.holds(host, time.Now()) }

// Health reports on the last request.
func (r *Registry) Health() health.Source {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return health.Source{Name: "rdap", Status: health.StatusOf(r.err)}
}

// Run asks about one address after another until ctx ends.
func (r *Registry) Run(ctx context.Context, growing Growing) {
	unsaved := false
	for saved := (time.Time{}); ; {
		select {
		case <-ctx.Done():
		case <-time.After(time.Until(r.nextRequest)):
		}
		if unsaved && (ctx.Err() != nil || time.Since(saved) > time.Minute) {
			r.save()
			unsaved, saved = false, time.Now()
		}
		if ctx.Err() != nil {
			return
		}
		r.nextRequest = time.Now().Add(askEvery / 4)
		if r.isPaused(r.host) {
			continue
		}
		if addr, found := growing.Ungrown(r.mayAsk); found {
			if zone := r.askAndRecord(ctx, addr); zone.IsValid() {
				growing.Regrow(zone)
			}
			unsaved, r.nextRequest = unsaved || r.err == nil, time.Now().Add(askEvery)
		}
	}
}

// askAndRecord returns the zone that has become known, if any.
func (r *Registry) askAndRecord(ctx context.Context, addr netip.Addr) (zone netip.Prefix) {
	host := r.host
	network, err := ask(webclient.CheckingRedirects(ctx, func(next string) error {
		host = next
		if r.isPaused(next) {
			return errPaused
		}
		return nil
	}), r.options.RDAP, addr)
	if ctx.Err() != nil {
		return zone
	}
	if host != r.host {
		r.pauses.note(addr, r.host, nil, time.Now()) // its redirect was a good answer
	}
	r.pauses.note(addr, host, err, time.Now())
	if err != nil {
		r.setFault(fmt.Errorf("%s: %w", host, err))
		return zone
	}
	return r.record(answer{addr, network, time.Now().UTC()})
}

func (r *Registry) setFault(err error) {
	if r.err == nil {
		diag.Log.Warningf("grow rdap: %v; trying again later", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = err
}

func (r *Registry) record(a answer) (zone netip.Prefix) {
	x := r.index
	if len(r.answers) >= maxAnswers {
		r.answers = slices.Delete(r.answers, 0, maxAnswers/10)
		x = newIndex(r.answers, r.options.Widest)
	}
	r.answers = append(r.answers, a)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.index, r.err = x, nil
	return x.insert(a)
}
