package grow

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/gaissmai/bart"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/health"
)

const (
	// askEvery keeps within the ten requests in ten seconds that rdap.org allows.
	askEvery     = 1100 * time.Millisecond
	firstRetry   = 10 * time.Second
	longestRetry = 5 * time.Minute

	failureLife  = 10 * time.Minute
	answerLife   = 30 * 24 * time.Hour
	notFoundLife = 24 * time.Hour
	maxAnswers   = 100_000
)

// Registry caches RDAP's answers, and asks about further addresses in the background.
type Registry struct {
	options corefile.Grow
	path    string // of the cache; empty for none

	mu          sync.RWMutex
	answers     []answer // oldest first
	known       *bart.Lite
	skipUntil   *bart.Table[time.Time] // prefixes not to ask about before that time
	err         error
	nextRequest time.Time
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
	r := &Registry{options: options, path: cachePath(folder)}
	if previous != nil && previous.options.RDAP == options.RDAP && previous.options.Widest == options.Widest && previous.path == r.path {
		return previous
	}
	r.answers = r.load()
	r.indexLocked()
	return r
}

func (r *Registry) indexLocked() {
	r.known, r.skipUntil = &bart.Lite{}, &bart.Table[time.Time]{}
	for _, a := range r.answers {
		r.insertLocked(a)
	}
}

// insertLocked indexes an answer and returns its zone. The answer counts only for that
// zone, which the "widest" option limits, because a wide network can contain narrower
// ones of other holders.
func (r *Registry) insertLocked(a answer) (zone netip.Prefix) {
	if !a.Network.IsValid() {
		r.skipUntil.Insert(neighbourhood(a.Address), a.Time.Add(notFoundLife))
		return zone
	}
	zone = cidr.Widen(a.Address, max(a.Network.Bits(), r.options.Widest.For(a.Address)))
	r.known.Insert(zone)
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
	return r.known.LookupPrefixLPM(cidr.Host(addr))
}

func (r *Registry) mayAsk(addr netip.Addr) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	until, _ := r.skipUntil.Lookup(addr)
	return time.Now().After(until) && !cidr.IsNonPublic(addr)
}

// Health reports on the last request.
func (r *Registry) Health() health.Source {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return health.Source{Name: "rdap", Status: health.StatusOf(r.err)}
}

// Run asks about one address after another until ctx ends.
func (r *Registry) Run(ctx context.Context, growing Growing) {
	unsaved := false
	for retry, saved := firstRetry, (time.Time{}); ; {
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
		pause := askEvery / 4
		if addr, found := growing.Ungrown(r.mayAsk); found {
			err := r.askAndRecord(ctx, addr, growing)
			if slow, ok := errors.AsType[slowDown](err); ok && slow.pause > 0 {
				pause = max(slow.pause, askEvery)
			} else if err != nil && ctx.Err() == nil {
				pause, retry = retry, min(2*retry, longestRetry)
			} else {
				pause, retry, unsaved = askEvery, firstRetry, true
			}
		}
		r.nextRequest = time.Now().Add(pause)
	}
}

func (r *Registry) askAndRecord(ctx context.Context, addr netip.Addr, growing Growing) error {
	network, err := ask(ctx, r.options.RDAP, addr)
	if ctx.Err() != nil {
		return err
	}
	if zone := r.record(answer{addr, network, time.Now().UTC()}, err); zone.IsValid() {
		growing.Regrow(zone)
	}
	return err
}

func (r *Registry) record(a answer, err error) (zone netip.Prefix) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && r.err == nil {
		diag.Log.Warningf("grow rdap: %v; trying again later", err)
	}
	r.err = err
	if err != nil {
		if _, slow := errors.AsType[slowDown](err); !slow {
			// The failure may be specific to this address, so ask about the others
			// first.
			r.skipUntil.Insert(neighbourhood(a.Address), a.Time.Add(failureLife))
		}
		return zone
	}
	if len(r.answers) >= maxAnswers {
		r.answers = r.answers[maxAnswers/10:]
		r.indexLocked()
	}
	r.answers = append(r.answers, a)
	return r.insertLocked(a)
}
