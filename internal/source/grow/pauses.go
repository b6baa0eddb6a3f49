package grow

import (
	"errors"
	"maps"
	"net/netip"
	"time"

	"github.com/portalset/portalset/internal/match/cidr"
)

const (
	firstPause = 10 * time.Second
	// longestPause also bounds the pause that a server asks for.
	longestPause = 15 * time.Minute
	firstAside   = 10 * time.Minute
	longestAside = 24 * time.Hour
	// maxDelays bounds the hosts, and the prefixes, whose delay is remembered.
	maxDelays = 10_000
)

// delays remembers until when each host or prefix is to be left alone.
type delays[K comparable] map[K]delay

type delay struct {
	until  time.Time
	length time.Duration
}

func (d delays[K]) holds(key K, now time.Time) bool { return now.Before(d[key].until) }

func (d delays[K]) set(key K, now time.Time, length time.Duration) {
	if len(d) >= maxDelays {
		maps.DeleteFunc(d, func(_ K, old delay) bool { return now.After(old.until) })
	}
	// If most are still in force, some are forgotten early, and so are tried again.
	for other := range d {
		if len(d) < maxDelays {
			break
		}
		delete(d, other)
	}
	d[key] = delay{now.Add(length), length}
}

// double sets a delay of twice the last one, within the given bounds.
func (d delays[K]) double(key K, now time.Time, least, most time.Duration) {
	d.set(key, now, min(max(2*d[key].length, least), most))
}

// pauses decides what may be asked after a failure. A server that fails pauses only
// itself, and the address is set aside for longer, so that others go first.
type pauses struct {
	hosts delays[string]
	aside delays[netip.Prefix]
}

func newPauses() pauses { return pauses{delays[string]{}, delays[netip.Prefix]{}} }

func (p pauses) isAside(addr netip.Addr, now time.Time) bool {
	return p.aside.holds(cidr.Host(addr), now) || p.aside.holds(neighbourhood(addr), now)
}

// note records how a request for addr ended at host.
func (p pauses) note(addr netip.Addr, host string, err error, now time.Time) {
	slow, isSlow := errors.AsType[slowDown](err)
	switch {
	case err == nil:
		delete(p.hosts, host)
	case errors.Is(err, errPaused):
		p.aside.set(neighbourhood(addr), now, p.hosts[host].until.Sub(now))
	case isSlow:
		if slow.pause > 0 {
			p.hosts.set(host, now, min(slow.pause, longestPause))
		} else {
			p.hosts.double(host, now, firstPause, longestPause)
		}
		p.aside.double(cidr.Host(addr), now, 2*max(p.hosts[host].length, askEvery), longestAside)
	default:
		if !errors.Is(err, errNoNetwork) {
			p.hosts.double(host, now, firstPause, longestPause)
		}
		p.aside.double(neighbourhood(addr), now, firstAside, longestAside)
	}
}
