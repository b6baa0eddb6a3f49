package rig

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"os"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// Tunnel is a device of the router, and the site at its far end.
type Tunnel struct {
	*Site
	Device string

	network *Network
	number  int // the 8 of 10.8.0.1 and fd00:8::1

	// These are set for WireGuard alone.
	Endpoint  string // the peer's present address
	PublicKey string // the peer's
	routerKey key
	daemon    *Process // the router's wireguard-go
	moves     int
}

// The WireGuard peer's name, which the ISP's resolver knows, and its port.
const (
	EndpointName = "vpn.example.net"
	EndpointPort = "51820"
)

// Silence makes the far end drop every packet, while the link stays up.
func (tunnel *Tunnel) Silence() {
	tunnel.t.Helper()
	tunnel.NFT(`table inet silence {
		chain arriving { type filter hook prerouting priority 0; policy drop; }
		chain leaving { type filter hook output priority 0; policy drop; }
	}`)
}

// Answer ends a [Tunnel.Silence], if there is one.
func (tunnel *Tunnel) Answer() {
	tunnel.t.Helper()
	tunnel.NFT("add table inet silence\ndelete table inet silence")
}

// Down takes the router's device down. It keeps its addresses.
func (tunnel *Tunnel) Down() {
	tunnel.t.Helper()
	tunnel.network.Router.IP("link set dev %s down", tunnel.Device)
}

// Up ends a [Tunnel.Down].
func (tunnel *Tunnel) Up() {
	tunnel.t.Helper()
	tunnel.network.Router.IP("link set dev %[1]s up\nlink show dev %[1]s", tunnel.Device)
}

// Remove deletes the router's device.
func (tunnel *Tunnel) Remove() {
	tunnel.t.Helper()
	if tunnel.isWireGuard() {
		tunnel.daemon.Kill()
		must(tunnel.t, os.Remove(controlSocket(tunnel.Device)))
		return
	}
	tunnel.network.Router.IP("link delete dev %s", tunnel.Device)
}

// Create makes the router's device again after [Tunnel.Remove], with a new index.
// A WireGuard device stays down until [Tunnel.Dial], as it does under wg-quick. A packet
// that came before the endpoint would put off the handshake for five seconds.
func (tunnel *Tunnel) Create() {
	tunnel.t.Helper()
	router := tunnel.network.Router
	if tunnel.isWireGuard() {
		tunnel.daemon = startWireGuard(router, tunnel.Device, tunnel.routerKey, tunnel.PublicKey, "0.0.0.0/0,::/0")
	} else {
		// Without ARP, a device sends every packet to its own hardware address. So
		// with the same one at both ends, the pair needs no next hop, like a tunnel.
		router.plug(tunnel.Device, tunnel.Host, farDevice)
		const pointToPoint = "link set dev %s arp off address 02:00:5e:10:00:01"
		router.IP(pointToPoint, tunnel.Device)
		tunnel.IP(pointToPoint, farDevice)
		tunnel.addAddresses(tunnel.Host, farDevice, 1)
	}
	tunnel.addAddresses(router, tunnel.Device, 2)
}

// SetMTU sets the MTU at both ends.
func (tunnel *Tunnel) SetMTU(mtu int) {
	tunnel.t.Helper()
	tunnel.network.Router.IP("link set dev %s mtu %d", tunnel.Device, mtu)
	tunnel.IP("link set dev %s mtu %d", farDevice, mtu)
}

// RemoveIPv6 leaves the router's device with no IPv6 address but a link-local one.
func (tunnel *Tunnel) RemoveIPv6() {
	tunnel.t.Helper()
	tunnel.network.Router.IP("address delete fd00:%d::2/64 dev %s", tunnel.number, tunnel.Device)
}

// Dial gives the router's WireGuard device its peer's address or name, and brings it
// up. The program wg resolves a name as the router's programs do, at the router's port 53.
func (tunnel *Tunnel) Dial(endpoint string) {
	tunnel.t.Helper()
	tunnel.network.Router.Run(fmt.Sprintf("WG_ENDPOINT_RESOLUTION_RETRIES=2 wg set %s peer %s endpoint %s:%s", tunnel.Device, tunnel.PublicKey, endpoint, EndpointPort))
	tunnel.Up()
}

// MovePeer gives the WireGuard peer its next address, after 203.0.113.9, and changes
// the ISP's record of [EndpointName]. The old address is dead in both directions,
// and the router is not told.
func (tunnel *Tunnel) MovePeer() {
	tunnel.t.Helper()
	isp := tunnel.network.ISP
	if tunnel.Endpoint != "" {
		isp.IP("route replace blackhole %s", tunnel.Endpoint)
	}
	tunnel.moves++
	tunnel.Endpoint = fmt.Sprint("203.0.113.", 8+tunnel.moves)
	isp.IP("route add %s via 100.64.0.2", tunnel.Endpoint)
	isp.Resolver.SetRecords(EndpointName, EndpointName+". 1 A "+tunnel.Endpoint)
}

// farDevice is each tunnel's device at its far end.
const farDevice = "far"

func (tunnel *Tunnel) isWireGuard() bool { return tunnel.PublicKey != "" }

func (tunnel *Tunnel) addAddresses(h *Host, device string, last int) {
	tunnel.t.Helper()
	h.IP("address add 10.%[1]d.0.%[2]d/24 dev %[3]s\naddress add fd00:%[1]d::%[2]d/64 dev %[3]s", tunnel.number, last, device)
}

func newPlainTunnel(n *Network) *Tunnel {
	n.t.Helper()
	tunnel := &Tunnel{Site: newSite(n.t, BySpare), Device: "tun1", network: n, number: 9}
	tunnel.Create()
	return tunnel
}

// newWireGuard puts the peer behind the ISP, so the tunnel's own packets cross wan.
func newWireGuard(n *Network) *Tunnel {
	n.t.Helper()
	peerKey := newKey(n.t)
	tunnel := &Tunnel{Site: newSite(n.t, ByMain), Device: "wg0", network: n, number: 8, PublicKey: peerKey.public, routerKey: newKey(n.t)}
	n.ISP.plug("peer", tunnel.Host, "uplink")
	n.ISP.Sysctl("ipv4.ip_forward=1", "ipv4.conf.peer.rp_filter=1")
	n.ISP.IP("address add 100.64.0.1/30 dev peer")
	tunnel.IP("address add 100.64.0.2/30 dev uplink\nroute add 192.0.2.2 via 100.64.0.1")
	tunnel.MovePeer()

	startWireGuard(tunnel.Host, farDevice, peerKey, tunnel.routerKey.public, "10.8.0.0/24,fd00:8::/64")
	tunnel.addAddresses(tunnel.Host, farDevice, 1)
	tunnel.IP("link set dev %s up", farDevice)
	tunnel.Create()
	tunnel.Dial(tunnel.Endpoint)
	n.Router.AwaitWay(MainResolver, ByMain)
	return tunnel
}

// key is a pair of WireGuard keys, in base64.
type key struct{ private, public string }

func newKey(t testing.TB) key {
	t.Helper()
	private, err := ecdh.X25519().GenerateKey(rand.Reader)
	must(t, err)
	return key{base64.StdEncoding.EncodeToString(private.Bytes()), base64.StdEncoding.EncodeToString(private.PublicKey().Bytes())}
}

func controlSocket(device string) string { return "/run/wireguard/" + device + ".sock" }

func startWireGuard(h *Host, device string, own key, peer, allowed string) *Process {
	h.t.Helper()
	testenv.Program(h.t, "wg")
	daemon := h.Spawn("env", "WG_PROCESS_FOREGROUND=1", testenv.Program(h.t, "wireguard-go"), "-f", device)
	Eventually(h.t, "wireguard-go to start", func() bool {
		_, err := os.Stat(controlSocket(device))
		return err == nil
	})
	h.Run(fmt.Sprintf("echo %s | wg set %s listen-port %s private-key /dev/stdin peer %s allowed-ips %s", own.private, device, EndpointPort, peer, allowed))
	return daemon
}
