//go:build linux

package bench

import (
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const iperfPort = "5202"

// singBoxConfig gives out fake addresses, and sends their connections into the tunnel.
const singBoxConfig = `{
	"log": {"level": "warn"},
	"dns": {
		"servers": [{"type": "udp", "tag": "real", "server": "10.9.0.1"}, {"type": "fakeip", "tag": "fake", "inet4_range": "198.20.0.0/16"}],
		"rules": [{"inbound": "dns", "server": "fake"}]
	},
	"inbounds": [
		{"type": "tun", "interface_name": "fake0", "address": ["172.19.0.1/30"], "mtu": 9000, "stack": "system"},
		{"type": "direct", "tag": "dns", "listen": "127.0.0.1", "listen_port": 5353}
	],
	"outbounds": [{"type": "direct", "bind_interface": "tun1"}],
	"route": {"rules": [{"inbound": "dns", "action": "hijack-dns"}], "default_domain_resolver": "real"}
}`

// startSingBox returns its fake address for name, or "" if the program is missing.
func startSingBox(b *testing.B, n *rig.Network, name string) string {
	b.Helper()
	program, err := exec.LookPath("sing-box")
	if err != nil {
		program, err = exec.LookPath(filepath.Join(testenv.Root(b), "bin", "_sing-box", "sing-box"))
	}
	if err != nil {
		return ""
	}
	config := filepath.Join(b.TempDir(), "config.json")
	writeFile(b, config, singBoxConfig)
	process := rig.Spawn(b, exec.Command(program, "run", "-c", config))
	var reply *dns.Msg
	rig.Eventually(b, "sing-box to answer", func() bool {
		if process.Exited() {
			b.Fatal("sing-box has ended")
		}
		reply, err = rig.Client{}.Exchange("127.0.0.1:5353", rig.Question(name, dns.TypeA))
		return err == nil && strings.Contains(rig.Must(b, "ip", "link", "show", "up"), "fake0")
	})
	n.Router.IP("route add 198.20.0.0/16 dev fake0")
	return rig.Addresses(reply)[0]
}

// startRelay passes the router's port on to a server. Go splices the bytes, so they never
// enter the process, which makes this the least that any proxy costs.
func startRelay(b *testing.B, to string) {
	b.Helper()
	listener, err := net.Listen("tcp", "192.168.1.1:"+iperfPort)
	must(b, err)
	b.Cleanup(func() { _ = listener.Close() })
	pass := func(from, to net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if server, err := net.Dial("tcp", net.JoinHostPort(to, iperfPort)); err == nil {
				go pass(client, server)
				go pass(server, client)
			}
		}
	}()
}

// BenchmarkMappedTraffic downloads from one server by each way in turn, under one ruleset.
func BenchmarkMappedTraffic(b *testing.B) {
	testenv.Program(b, "iperf3")
	if !inNamespace(b) {
		return
	}
	const name = "www.video.test"
	n := rig.NewNetwork(b)
	n.Set(name, directAddress)
	n.Router.IP("route add %s dev tun1\nroute add default dev tun1 metric 500", routedAddress)
	n.Spare.Spawn("iperf3", "--server", "--forceflush", "--port", iperfPort).WaitStart("listening")
	s := n.Serve("hold 20s\nset target " + steeredAddress + "\nsteer target spare\n" + mapVideo)
	mapped := n.Client.Resolve(name)[0]
	wantMappings(b, s, mapVideo, 1)
	startRelay(b, routedAddress)
	ways := [][2]string{{"steered", steeredAddress}, {"mapped", mapped}, {"a plain TCP relay", "192.168.1.1"}}
	if fake := startSingBox(b, n, name); fake != "" {
		ways = append(ways, [2]string{"sing-box's fake address", fake})
	}

	for _, c := range []struct {
		label, bytes string
		segments     int // that one packet may stand for
	}{{"with offloads", "300M", 65535}, {"without offloads", "30M", 1}} {
		n.Spare.IP("link set dev far gso_max_segs %d", c.segments)
		var downloads []func() float64
		for _, way := range ways {
			downloads = append(downloads, func() float64 { return gigabits(b, n, way[1], iperfPort, c.bytes) })
		}
		rates := interleave(roundsOr(15), downloads...)
		report(b, "steered traffic, "+c.label, "%.2f Gbit/s", rates[0])
		for i := 1; i < len(ways); i++ {
			report(b, "  "+ways[i][0]+", over that", "%.2f", rates[i].over(rates[0]))
		}
	}
}
