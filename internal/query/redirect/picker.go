// Package redirect chooses a host of a dstlist for each answer.
package redirect

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/ippool"
)

// TTL is the life of an answer, in seconds.
const TTL = 60

// Query is what a policy may look at.
type Query struct {
	Client netip.Addr
	Name   string
	IPv6   bool // the family that is asked for
}

// Picker remembers each dstlist's turn and loads by its name, so that they
// outlive a change of the file. It is safe for concurrent use.
type Picker struct {
	now     func() time.Time
	started time.Time

	mu    sync.Mutex
	rotas map[rotaKey]*rota
}

type rotaKey struct {
	list string
	ipv6 bool
}

// NewPicker returns a picker that has given no answer.
func NewPicker(now func() time.Time) *Picker {
	return &Picker{now: now, started: now(), rotas: map[rotaKey]*rota{}}
}

// Pick reports false if the list has no host of the family.
func (p *Picker) Pick(list *ippool.DstList, q Query) (netip.Addr, bool) {
	hosts := make([]netip.Addr, 0, 16)
	for _, host := range list.Hosts {
		if host.Addr.Is6() == q.IPv6 {
			hosts = append(hosts, host.Addr)
		}
	}
	if len(hosts) == 0 {
		return netip.Addr{}, false
	}
	switch list.Policy {
	case ippool.Random:
		return hosts[rand.IntN(len(hosts))], true
	case ippool.SrcHash:
		return byHash(hosts, q.Client, ""), true
	case ippool.DstHash:
		return byHash(hosts, netip.Addr{}, q.Name), true
	case ippool.Hash:
		return byHash(hosts, q.Client, q.Name), true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	r := p.rotaLocked(rotaKey{list.Name, q.IPv6})
	if list.Policy == ippool.WeightedConnection {
		return r.leastLoaded(hosts), true
	}
	return r.next(hosts), true
}

// rotaLocked drops the idle rotas whenever it adds one, so that the names of
// former dstlists cannot pile up.
func (p *Picker) rotaLocked(key rotaKey) *rota {
	second := int64(p.now().Sub(p.started) / time.Second)
	r := p.rotas[key]
	if r == nil {
		const idle = 24 * 60 * 60
		maps.DeleteFunc(p.rotas, func(_ rotaKey, r *rota) bool { return second-r.second > idle })
		r = &rota{loads: map[netip.Addr]*load{}}
		p.rotas[key] = r
	}
	r.moveTo(second)
	return r
}

// byHash is rendezvous hashing: a host that joins or leaves moves only its own
// share. It has no seed, so that restarts and other servers agree.
func byHash(hosts []netip.Addr, client netip.Addr, name string) (chosen netip.Addr) {
	from := client.As16()
	key := append(append(make([]byte, 16, 320), from[:]...), domain.Canonical(name)...)
	var best uint64
	for _, host := range hosts {
		to := host.As16()
		copy(key, to[:])
		digest := sha256.Sum256(key)
		if score := binary.BigEndian.Uint64(digest[:]); score >= best {
			best, chosen = score, host
		}
	}
	return chosen
}
