package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// Network is a router with clients, an ISP and two tunnels. Nothing in it is
// linked to the machine's own network.
//
//	clients ── lan ── router ── wan ── ISP ── the WireGuard peer's endpoint
//	                     ├───── wg0 ── Main (wireguard-go)
//	                     └──── tun1 ── Spare (a veth pair that acts as a tunnel)
//
//	device  the router                       the far end and its resolver
//	lan     192.168.1.1  fd00:1::1
//	wan     192.0.2.2    2001:db8:ffff::2    192.0.2.1  2001:db8:ffff::1
//	wg0     10.8.0.2     fd00:8::2           10.8.0.1   fd00:8::1
//	tun1    10.9.0.2     fd00:9::2           10.9.0.1   fd00:9::1
//
// The router is the namespace of [InNamespace], so a [Server] and [Must] run on
// it. It forwards, has its default routes by the ISP, and starts with an empty
// ruleset. The ISP has routes to the clients. The tunnels have none, so they need
// masquerading. Each of the three is a [Site], which answers at every address.
type Network struct {
	Router      *Host
	Client      *Device // the first on lan: 192.168.1.2 and fd00:1::2
	ISP         *Site
	Main, Spare *Tunnel

	t          testing.TB
	networks   map[string]*lan // by device
	resolvConf string
}

// The addresses of the sites' resolvers.
const (
	ISPResolver   = "192.0.2.1"
	MainResolver  = "10.8.0.1"
	SpareResolver = "10.9.0.1"
)

// Exits declares the two tunnels as the exits "main" and "spare".
const Exits = "exit main {\ndev wg0\nresolver " + MainResolver + "\n}\nexit spare {\ndev tun1\nresolver " + SpareResolver + "\n}\n"

// NewNetwork builds a network around the test's namespace, which must be its own.
func NewNetwork(t testing.TB) *Network {
	t.Helper()
	n := &Network{t: t, Router: ownHost(t), networks: map[string]*lan{}}
	n.isolateFiles()
	n.Router.Sysctl(readyAddresses...)
	n.Router.Sysctl("ipv4.ip_forward=1", "ipv6.conf.all.forwarding=1", "ipv4.conf.all.rp_filter=0", "ipv4.conf.default.rp_filter=0")
	// With this module loaded, bridged packets would pass the firewall twice.
	if _, err := os.Stat("/proc/sys/net/bridge"); err == nil {
		n.Router.Sysctl("bridge.bridge-nf-call-iptables=0", "bridge.bridge-nf-call-ip6tables=0")
	}

	n.ISP = newSite(t, ByISP)
	n.Router.plug("wan", n.ISP.Host, "customer")
	n.ISP.IP(`address add 192.0.2.1/24 dev customer
		address add 2001:db8:ffff::1/64 dev customer
		route add 192.168.0.0/16 via 192.0.2.2
		route add fd00::/16 via 2001:db8:ffff::2`)
	n.Router.IP(`address add 192.0.2.2/24 dev wan
		address add 2001:db8:ffff::2/64 dev wan
		route add default via 192.0.2.1
		route add default via 2001:db8:ffff::1`)

	n.Main, n.Spare = newWireGuard(n), newPlainTunnel(n)
	n.AddLAN("lan", 1)
	n.Client = n.AddClient("lan")
	return n
}

// isolateFiles gives the test an empty /run, where wireguard-go keeps its sockets,
// and makes the router's programs ask the router's own port 53 for names.
func (n *Network) isolateFiles() {
	n.t.Helper()
	path := filepath.Join(n.t.TempDir(), "resolv.conf")
	n.resolvConf = path
	must(n.t, os.WriteFile(path, []byte("nameserver 127.0.0.1\n"), 0o600))
	must(n.t, unix.Mount(path, "/etc/resolv.conf", "", unix.MS_BIND, ""))
	// Where the file was a link into /run, the next mount hides what it points to.
	target, err := filepath.EvalSymlinks("/etc/resolv.conf")
	must(n.t, err)
	must(n.t, unix.Mount("none", "/run", "tmpfs", 0, ""))
	if strings.HasPrefix(target, "/run/") {
		must(n.t, os.MkdirAll(filepath.Dir(target), 0o750))
		must(n.t, os.Symlink(path, target))
	}
}

// lan is one of the router's local networks.
type lan struct{ number, clients int }

// AddLAN gives the router a bridge with 192.168.NUMBER.1/24 and fd00:NUMBER::1/64.
// The numbers 8 and 9 belong to the tunnels.
func (n *Network) AddLAN(device string, number int) {
	n.t.Helper()
	n.networks[device] = &lan{number: number}
	n.Router.IP(`link add name %[1]s address 02:00:5e:10:%02[2]x:01 type bridge mcast_snooping 0
		address add 192.168.%[2]d.1/24 dev %[1]s
		address add fd00:%[2]d::1/64 dev %[1]s
		link set dev %[1]s up`, device, number)
}

// AddClient links a new client to a local network. The first gets the addresses
// that end in 2, the next those that end in 3, and so on.
func (n *Network) AddClient(device string) *Device {
	n.t.Helper()
	network := n.networks[device]
	network.clients++
	number, own := network.number, network.clients+1
	c := &Device{
		Host: newHost(n.t), Resolver: fmt.Sprintf("192.168.%d.1:53", number), MAC: fmt.Sprintf("02:00:5e:10:%02x:%02x", number, own),
		IPv4: fmt.Sprintf("192.168.%d.%d", number, own), IPv6: fmt.Sprintf("fd00:%d::%d", number, own),
	}
	port := fmt.Sprintf("port%d-%d", number, own)
	n.Router.plug(port, c.Host, "eth0")
	n.Router.IP("link set dev %s master %[2]s\nlink show dev %[2]s", port, device)
	c.IP(`link set dev eth0 address %s
		address add %s/24 dev eth0
		address add %s/64 dev eth0
		route add default via 192.168.%[4]d.1
		route add default via fd00:%[4]d::1`, c.MAC, c.IPv4, c.IPv6, number)
	return c
}

// Sites returns the ISP and the far ends of the tunnels.
func (n *Network) Sites() []*Site { return []*Site{n.ISP, n.Main.Site, n.Spare.Site} }

// Set gives name these addresses at all three resolvers.
func (n *Network) Set(name string, addresses ...string) {
	for _, site := range n.Sites() {
		site.Resolver.Set(name, addresses...)
	}
}

// RouterCorefile is [Corefile] for a server that listens on all its addresses.
func RouterCorefile(options string, plugins ...string) string {
	return strings.Replace(Corefile(options, plugins...), "bind 127.0.0.1", "", 1)
}

// Serve starts a server with [RouterCorefile].
func (n *Network) Serve(options string, plugins ...string) *Server {
	n.t.Helper()
	s := n.NewServer(Config{Corefile: RouterCorefile(options, plugins...)})
	s.Start()
	return s
}

// NewServer is [New] on the router: {$DNS_PORT} is 53, and the upstream is the
// ISP's resolver.
func (n *Network) NewServer(config Config) *Server {
	n.t.Helper()
	config.Upstream = n.ISP.Resolver.Addr
	config.Env = append([]string{"DNS_PORT=53"}, config.Env...) // the last value of a variable counts
	s := New(n.t, config)
	s.DNSAddr, s.Upstream = "127.0.0.1:53", n.ISP.Resolver.Upstream
	return s
}
