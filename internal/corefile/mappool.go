package corefile

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// fewestHostBits makes a /28 or a /124 the smallest pool.
const fewestHostBits = 4

var (
	// defaultMapPool is the space for benchmarks, which browsers take for public.
	defaultMapPool = prefixesOf("198.18.0.0/15", "2001:2::/48")
	// unroutable is space to which a client sends nothing by its router.
	unroutable = prefixesOf("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/4", "255.255.255.255/32", "::/64", "fe80::/10", "ff00::/8")
	// translated is the space that is set aside for NAT64.
	translated = prefixesOf("64:ff9b::/96", "64:ff9b:1::/48")
	// localToBrowsers is space from which Chrome does not let a public page load its parts.
	localToBrowsers = prefixesOf("10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16", "2001:db8::/32", "fc00::/7", "fec0::/10")
	// withoutHosts is the other space in which the Internet has no host.
	withoutHosts = append(prefixesOf("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "3fff::/20"), cidr.NonPublic()...)
)

func prefixesOf(texts ...string) (prefixes []netip.Prefix) {
	for _, text := range texts {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}

// MapPool holds the option "map_pool". It is the zero value unless a rule has "map".
type MapPool struct {
	Place                   // of the option, or else of the first "map"
	Prefixes []netip.Prefix // for IPv4, and then perhaps for IPv6
}

// InUse reports whether some rule has "map".
func (m *MapPool) InUse() bool { return len(m.Prefixes) > 0 }

// HasIPv6 reports whether IPv6 addresses can be mapped.
func (m *MapPool) HasIPv6() bool { return len(m.Prefixes) > 1 }

func (p *parser) readMapPool(n Node) error {
	pool := MapPool{Place: n.Place}
	if err := appendParsed(&pool.Prefixes, n, n.Args, cidr.Parse); err != nil {
		return err
	}
	for i, prefix := range pool.Prefixes {
		longest := prefix.Addr().BitLen() - fewestHostBits
		switch {
		case prefix.Addr().Is4() != (i == 0):
			return n.Errorf("it takes an IPv4 prefix, and then perhaps an IPv6 one")
		case prefix.Bits() > longest:
			return n.Errorf("%s is too small; a pool is at least a /%d", prefix, longest)
		case slices.ContainsFunc(unroutable, prefix.Overlaps):
			return n.Errorf("%s has addresses that no client sends to its router", prefix)
		case setbuilder.Minimise(prefix).Subtract(setbuilder.Minimise(slices.Concat(withoutHosts, localToBrowsers)...)).Len() > 0:
			p.warn(n.Errorf("%s is public space, and the hosts in it can no longer be reached", prefix))
		case slices.ContainsFunc(localToBrowsers, prefix.Overlaps):
			p.warn(n.Errorf("browsers treat %s as a local network, so parts of pages will not load, and a resolver's rebind guard may drop the answers; %s has neither fault", prefix, defaultMapPool[i]))
		}
	}
	p.Steering.Pool = pool
	return nil
}

// finishMapPool checks the options that "map" depends on, once all have been read.
func (p *parser) finishMapPool() error {
	pool := &p.Steering.Pool
	first := slices.IndexFunc(p.Steering.Rules, func(r Rule) bool { return r.Map != nil })
	if first < 0 {
		if pool.InUse() {
			p.warn(pool.Errorf("no steer rule has map, so this has no effect"))
		}
		*pool = MapPool{}
		return nil
	}
	at := *p.Steering.Rules[first].Map
	switch {
	case p.Store.Text == "":
		return at.Errorf("it needs a store, or a restart would send the clients' addresses to other sites; remove store off")
	case p.Cluster.URL != "" && !pool.InUse():
		return at.Errorf("the servers of a cluster do not share their mappings; give each one a map_pool of its own")
	case p.Hold == 0:
		p.warn(at.Errorf("with hold off, the first answer with a new address is never mapped, and its real address is steered for an hour"))
	}
	if !pool.InUse() {
		*pool = MapPool{at, defaultMapPool}
	}
	for _, prefix := range slices.Concat(translated, p.DNS64) {
		if i := slices.IndexFunc(pool.Prefixes, prefix.Overlaps); i >= 0 {
			return pool.Errorf("%s overlaps %s, by which NAT64 reaches the IPv4 hosts; choose other space with map_pool", pool.Prefixes[i], prefix)
		}
	}
	return nil
}
