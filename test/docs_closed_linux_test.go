package test

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

var (
	listeningOption = regexp.MustCompile(`(?m)^\s*(bind|http|listen) .*`)
	ipv4Address     = regexp.MustCompile(`\d+\.\d+\.\d+\.\d+`)
	upstreamLine    = regexp.MustCompile(`(?m)^(\s*forward \S+) [^{\n]*[^{\s]`)
)

// openToWAN serves a Corefile on a router with no firewall, and returns each of the
// server's sockets at which the ISP is served. Only the upstream is changed.
func openToWAN(t *testing.T, n *rig.Network, corefile string) (open []string) {
	t.Helper()
	for _, address := range ipv4Address.FindAllString(strings.Join(listeningOption.FindAllString(corefile, -1), " "), -1) {
		if netip.MustParseAddr(address).IsPrivate() {
			n.Router.IP("address replace %s/32 dev lo", address)
			n.ISP.IP("route replace %s/32 via 192.0.2.2", address)
		}
	}
	corefile = strings.ReplaceAll(upstreamLine.ReplaceAllString(corefile, "$1 {$$UPSTREAM}"), "/var/lib/portalset/", "")
	s := n.NewServer(rig.Config{Corefile: corefile, Files: docsFiles})
	setExampleVariables(s, corefile)
	s.Start()
	defer s.Run("teardown")
	defer s.Stop()

	datagrams := listenersOf(t, s, "--udp")
	if len(datagrams) == 0 {
		t.Fatal("found no DNS socket of the server")
	}
	for network, sockets := range map[string][]string{"udp": datagrams, "tcp": listenersOf(t, s, "--tcp")} {
		for _, socket := range sockets {
			for _, addr := range addressesFromWAN(t, socket) {
				if isDNS := slices.Contains(datagrams, socket); isDNS && servesDNS(t, n, network, addr) || !isDNS && servesHTTP(t, n, addr) {
					open = append(open, network+" "+addr)
				}
			}
		}
	}
	slices.Sort(open)
	return slices.Compact(open) // with the option fast, a port has two sockets
}

// listenersOf returns the local addresses of the server's listening sockets.
func listenersOf(t *testing.T, s *rig.Server, protocol string) (sockets []string) {
	t.Helper()
	for line := range strings.Lines(rig.Must(t, "ss", "--no-header", "--listening", "--numeric", "--processes", protocol)) {
		if strings.Contains(line, fmt.Sprintf("pid=%d,", s.Pid())) {
			sockets = append(sockets, strings.Fields(line)[3])
		}
	}
	return sockets
}

// addressesFromWAN returns where a packet from the ISP would reach the socket. Linux
// takes a packet for a LAN's address on any device.
func addressesFromWAN(t *testing.T, socket string) []string {
	t.Helper()
	host, port, err := net.SplitHostPort(socket)
	must(t, err)
	switch {
	case host == "*" || net.ParseIP(host).IsUnspecified():
		return []string{"192.0.2.2:" + port, "[2001:db8:ffff::2]:" + port}
	case net.ParseIP(host).IsLoopback():
		return nil
	}
	return []string{socket}
}

func servesDNS(t *testing.T, n *rig.Network, network, addr string) bool {
	t.Helper()
	// Each zone that an example serves has this name.
	reply, err := n.ISP.Exchange(network, addr, rig.Question("www.example.org", dns.TypeA))
	must(t, err)
	return reply.Rcode != dns.RcodeRefused
}

func servesHTTP(t *testing.T, n *rig.Network, addr string) bool {
	t.Helper()
	var conn net.Conn
	must(t, n.ISP.Do(func() (err error) {
		conn, err = (&net.Dialer{Timeout: rig.Patience}).DialContext(t.Context(), "tcp", addr)
		return err
	}))
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	_, err := fmt.Fprint(conn, "GET /lists/all HTTP/1.0\r\n\r\n")
	must(t, err)
	var version string
	var status int
	_, err = fmt.Fscan(conn, &version, &status)
	must(t, err)
	return status != http.StatusForbidden && status != http.StatusUnauthorized
}

func TestEveryExampleIsClosedToTheWAN(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	examples := exampleCorefiles(t)
	examples["packaging/Corefile"] = repositoryFile(t, "packaging/Corefile")
	for place, example := range examples {
		corefile := example
		if isDirectiveAlone(example) {
			if !listeningOption.MatchString(example) {
				continue
			}
			corefile = strings.Replace(wholeCorefile(example), ". {\n", ". {\nbind 127.0.0.1\n", 1)
		}
		if open := openToWAN(t, n, corefile); len(open) > 0 {
			t.Errorf("%s serves the WAN at %v", place, open)
		}
	}

	// The check must be able to fail, also for a server that binds only the LAN's address.
	wantEntries(t, "a careless Corefile", openToWAN(t, n, ". {\nbind 192.168.1.1\nportalset {\nhttp :8053\n}\nforward . 192.0.2.53\n}\n"),
		[]string{"tcp 192.0.2.2:8053", "tcp 192.168.1.1:53", "tcp [2001:db8:ffff::2]:8053", "udp 192.168.1.1:53"})
}
