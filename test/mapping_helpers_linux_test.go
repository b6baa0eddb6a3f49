package test

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const (
	// threeSites are sites that share their addresses. See [shareAddresses].
	threeSites = patientHold + "portal a a.test\nportal b b.test\nportal c c.test\n"
	mapVideo   = "steer video main {\nmap\n}\n"
	mapThree   = "steer a main {\nmap\n}\nsteer b spare {\nmap\n}\nsteer c direct {\nmap\n}\n"

	// whoPort is where a site says its name, and the address at which it was reached.
	whoPort = 4430
)

var (
	defaultPools = []netip.Prefix{netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("2001:2::/48")}
	wayOfSite    = map[string]rig.Way{"a": rig.ByMain, "b": rig.BySpare, "c": rig.ByISP}
)

func isPoolAddress(address string) bool {
	addr := netip.MustParseAddr(address)
	return defaultPools[0].Contains(addr) || defaultPools[1].Contains(addr)
}

// newMappingNetwork is a network whose sites also listen at whoPort.
func newMappingNetwork(t *testing.T) *rig.Network {
	t.Helper()
	n := rig.NewNetwork(t)
	for _, site := range n.Sites() {
		listener := site.Listen(whoPort)
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				_, _ = fmt.Fprintln(conn, site.Name, conn.LocalAddr().(*net.TCPAddr).IP)
				_ = conn.Close()
			}
		}()
	}
	return n
}

// place is where a connection ends: by which way, and at which real address.
type place struct {
	way  rig.Way
	real string
}

func placeOf(from *rig.Host, address string) place {
	conn, err := from.Connect("tcp", address, whoPort, rig.Patience)
	if err != nil {
		return place{way: from.Way(address)}
	}
	defer conn.Close()
	return place{conn.Way, conn.SeenAs}
}

// sharedName is the i-th name of a site. Its addresses depend on i alone.
func sharedName(site string, i int) string { return fmt.Sprintf("n%d.%s.test", i, site) }

// shareAddresses makes all resolvers answer the names of [sharedName].
func shareAddresses(n *rig.Network) {
	for _, site := range n.Sites() {
		site.Resolver.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
			q, i := query.Question[0], 0
			if _, err := fmt.Sscanf(q.Name, "n%d.", &i); err != nil || q.Qtype != dns.TypeA && q.Qtype != dns.TypeAAAA {
				rig.Reply(w, query)
				return
			}
			rig.Reply(w, query, rig.AddressRecord(q.Name, 300, newAddress(i, q.Qtype == dns.TypeAAAA)))
		})
	}
}

// visitMapped gives name these addresses, and returns the pool addresses that d gets for them.
func visitMapped(t *testing.T, n *rig.Network, d *rig.Device, name string, addresses ...string) []string {
	t.Helper()
	n.Set(name, addresses...)
	given := d.Resolve(name)
	if len(given) != len(addresses) || !isPoolAddress(given[0]) || !isPoolAddress(given[len(given)-1]) {
		t.Fatalf("%s: got %v, want a pool address for each of %v", name, given, addresses)
	}
	return given
}

// wantPlaces expects each of the given addresses to lead by one way to its real one.
func wantPlaces(t *testing.T, from *rig.Host, way rig.Way, given []string, real ...string) {
	t.Helper()
	for i, address := range given {
		wantEqual(t, "where "+address+" leads", placeOf(from, address), place{way, real[i]})
	}
}

func askFrom(t *testing.T, d *rig.Device, query *dns.Msg) *dns.Msg {
	t.Helper()
	reply, err := d.Exchange("udp", d.Resolver, query)
	must(t, err)
	return reply
}

func setEverywhere(n *rig.Network, name string, records ...string) {
	for _, site := range n.Sites() {
		site.Resolver.SetRecords(name, records...)
	}
}

// countAstray looks up so many names of each of the three sites. It then connects to every
// address by TCP, UDP and ping, and counts the connections that do not go their site's way.
func countAstray(d *rig.Device, names int) (astray, all int) {
	given := map[string][]string{}
	for site := range wayOfSite {
		for i := range names {
			given[site] = append(given[site], d.Resolve(sharedName(site, i))...)
		}
	}
	for site, addresses := range given {
		for _, address := range addresses {
			for protocol := range strings.FieldsSeq("tcp udp ping") {
				if all++; d.Try(protocol, address, rig.Patience) != wayOfSite[site] {
					astray++
				}
			}
		}
	}
	return astray, all
}
