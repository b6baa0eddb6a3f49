package steer

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"
	"go4.org/netipx"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/wireguard"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// Names are looked up often while an exit is down, since its peer may have moved.
	lookUpEvery, lookUpOften = 30 * time.Second, 2 * time.Second
	// A tunnel goes on using an address that its name no longer has.
	keepNamed = time.Hour
	// maxNamed bounds the addresses that are kept of all names.
	maxNamed = 1024
	// firstLookUp is how long the first rules wait for the endpoints, without which
	// they could cut a running tunnel.
	firstLookUp = time.Second

	readDevicesEvery = 500 * time.Millisecond
)

// endpoints are the far ends of the tunnels, which must never be steered.
type endpoints struct {
	mu      sync.Mutex
	changes uint64
	stated  []netip.Addr
	named   map[netip.Addr]time.Time // when a look-up last gave each
	devices map[string]wireguard.Device

	since               time.Time // when the watching began
	lookedUp, readFirst bool
}

func (e *endpoints) update(change func() (changed bool)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if change() {
		e.changes++
	}
}

func (e *endpoints) version() uint64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.changes
}

// known reports whether the first look-ups have ended, or have had their time.
func (e *endpoints) known() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.lookedUp && e.readFirst || !e.since.IsZero() && time.Since(e.since) > firstLookUp
}

func (e *endpoints) addresses() setbuilder.Set {
	e.mu.Lock()
	defer e.mu.Unlock()
	all := slices.AppendSeq(slices.Clone(e.stated), maps.Keys(e.named))
	for _, device := range e.devices {
		all = append(all, device.Endpoints...)
	}
	return hostSet(all)
}

// ports returns those from which the WireGuard devices send. They keep a tunnel's
// packets out of it from the moment that it gets a new endpoint.
func (e *endpoints) ports() (ports []uint16) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, device := range e.devices {
		if device.Port != 0 {
			ports = append(ports, device.Port)
		}
	}
	slices.Sort(ports)
	return slices.Compact(ports)
}

// watchEndpoints follows the endpoints of the present Corefile until ctx ends.
func (c *controller) watchEndpoints(ctx context.Context, upstream Upstream) {
	var names []string
	var stated []netip.Addr
	for _, e := range c.exits {
		names, stated = append(names, e.Endpoints.Names...), append(stated, e.Endpoints.Addrs...)
	}
	e := &c.endpoints
	e.update(func() bool {
		e.stated, e.since = stated, time.Now()
		if e.named == nil || len(names) == 0 {
			e.named = map[netip.Addr]time.Time{}
		}
		return true
	})
	var lastGood time.Time
	repeat(ctx, "looking up the endpoints", lookUpOften, func() {
		someDown := slices.ContainsFunc(c.steering.Report().Exits, func(e ExitReport) bool { return !e.Up })
		if someDown || time.Since(lastGood) >= lookUpEvery {
			if c.lookUpEndpoints(ctx, upstream, names) {
				lastGood = time.Now()
			}
		}
	})
	warned := map[string]bool{}
	repeat(ctx, "reading the WireGuard devices", readDevicesEvery, func() { c.readDevices(ctx, warned) })
}

// lookUpEndpoints reports whether every name has an address.
func (c *controller) lookUpEndpoints(ctx context.Context, upstream Upstream, names []string) (complete bool) {
	complete = true
	for _, name := range names {
		found := append(lookUp(ctx, upstream, name, dns.TypeA), lookUp(ctx, upstream, name, dns.TypeAAAA)...)
		complete = complete && len(found) > 0
		c.endpoints.update(func() bool { return ctx.Err() == nil && c.endpoints.noteNamed(found) })
	}
	c.endpoints.update(func() (changed bool) {
		c.endpoints.lookedUp = true
		before := len(c.endpoints.named)
		// While the upstream fails, the old addresses are all that we have.
		maps.DeleteFunc(c.endpoints.named, func(_ netip.Addr, seen time.Time) bool { return complete && time.Since(seen) > keepNamed })
		return len(c.endpoints.named) != before
	})
	c.nudge()
	return complete
}

func (e *endpoints) noteNamed(found []netip.Addr) (changed bool) {
	for _, addr := range found {
		_, known := e.named[addr]
		if known || len(e.named) < maxNamed {
			e.named[addr], changed = time.Now(), changed || !known
		}
	}
	return changed
}

func lookUp(ctx context.Context, upstream Upstream, name string, qtype uint16) (found []netip.Addr) {
	ctx, cancel := context.WithTimeout(ctx, lookUpOften)
	defer cancel()
	reply, _ := upstream(ctx, new(dns.Msg).SetQuestion(dns.Fqdn(name), qtype))
	if reply == nil {
		return nil
	}
	for _, record := range reply.Answer {
		var addr netip.Addr
		switch record := record.(type) {
		case *dns.A:
			addr, _ = netipx.FromStdIP(record.A)
		case *dns.AAAA:
			addr, _ = netipx.FromStdIP(record.AAAA)
		}
		if addr.IsValid() {
			found = append(found, addr)
		}
	}
	return found
}

// readDevices asks each exit's device for its endpoints. One that cannot be read keeps
// those that it had, and draws one warning, which is noted in warned.
func (c *controller) readDevices(ctx context.Context, warned map[string]bool) {
	v, devices := c.steering.view.Load(), map[string]wireguard.Device{}
	if v == nil {
		return
	}
	var unread []string
	for exit, e := range v.exits {
		for name, driver := range e.drivers {
			device, err := wireguard.Read(ctx, name, driver)
			if err == nil {
				devices[name] = device
				continue
			}
			unread = append(unread, name)
			if !warned[name] && ctx.Err() == nil && e.up {
				warned[name] = true
				diag.Log.Warningf("exit %s: cannot read the endpoints of %q: %v; name them with endpoint", exit, name, err)
			}
		}
	}
	e := &c.endpoints
	e.update(func() bool {
		for _, name := range unread {
			devices[name] = e.devices[name]
		}
		same := func(a, b wireguard.Device) bool {
			return a.Port == b.Port && slices.Equal(hostSet(a.Endpoints).Prefixes(), hostSet(b.Endpoints).Prefixes())
		}
		if ctx.Err() != nil || e.readFirst && maps.EqualFunc(devices, e.devices, same) {
			return false
		}
		e.devices, e.readFirst = devices, true
		c.nudge()
		return true
	})
}
