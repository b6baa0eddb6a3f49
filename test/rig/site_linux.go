package rig

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Way says where a connection ended up.
type Way string

// The first three are the names of the sites.
const (
	ByISP    Way = "isp"
	ByMain   Way = "main"
	BySpare  Way = "spare"
	Rejected Way = "rejected" // by a reset, an ICMP error or the lack of a route
	NoReply  Way = "no reply"
)

// A site's services. Each begins with a line that holds the site's name and the
// client's address as the site sees it.
const (
	EchoPort     = 443 // TCP then returns what it gets, and UDP answers each packet with that line
	DownloadPort = 80  // TCP then sends bytes without end
)

// firstHopLimit tells the sites apart in a reply to a ping.
var firstHopLimit = map[Way]int{ByISP: 64, ByMain: 128, BySpare: 192}

var siteAddress = map[Way]string{ByISP: ISPResolver, ByMain: MainResolver, BySpare: SpareResolver}

// Site is the Internet as it looks by one way. It holds every address to which it
// has no other route, and has its services and its resolver at all of them.
type Site struct {
	*Host
	Name     Way
	Resolver *Resolver

	counters int
}

func newSite(t testing.TB, name Way) *Site {
	t.Helper()
	s := &Site{Host: newHost(t), Name: name}
	hops := strconv.Itoa(firstHopLimit[name])
	s.Sysctl("ipv4.ip_default_ttl="+hops, "ipv6.conf.default.hop_limit="+hops, "ipv6.ip_nonlocal_bind=1",
		"ipv4.conf.all.rp_filter=0", "ipv4.conf.default.rp_filter=0")
	s.IP("link set dev lo up\nroute add local 0.0.0.0/0 dev lo table main\nroute add local ::/0 dev lo table main")
	s.Resolver = &Resolver{Upstream: &Upstream{Addr: siteAddress[name] + ":53", t: t}}
	serveDNS(t, s.Resolver.serve, s.listenUDP(53), s.Listen(53))
	go s.accept(s.Listen(EchoPort), func(conn net.Conn) { _, _ = io.Copy(conn, conn) })
	go s.accept(s.Listen(DownloadPort), sendWithoutEnd)
	packets := s.listenUDP(EchoPort)
	must(t, ipv6.NewPacketConn(packets).SetControlMessage(ipv6.FlagDst, true))
	must(t, ipv4.NewPacketConn(packets).SetControlMessage(ipv4.FlagDst, true))
	go s.answerPackets(packets)
	return s
}

// Listen opens a TCP port at all the site's addresses, until the test ends.
func (s *Site) Listen(port int) (listener net.Listener) {
	s.t.Helper()
	config := net.ListenConfig{}
	config.SetMultipathTCP(false)
	must(s.t, s.Do(func() (err error) {
		listener, err = config.Listen(s.t.Context(), "tcp", fmt.Sprint(":", port))
		return err
	}))
	s.t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (s *Site) listenUDP(port int) (conn *net.UDPConn) {
	s.t.Helper()
	must(s.t, s.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: port})
		return err
	}))
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s *Site) greeting(client net.Addr) []byte {
	return fmt.Appendf(nil, "%s %s\n", s.Name, netip.MustParseAddrPort(client.String()).Addr())
}

func (s *Site) accept(listener net.Listener, serve func(net.Conn)) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer conn.Close()
			if _, err := conn.Write(s.greeting(conn.RemoteAddr())); err == nil {
				serve(conn)
			}
		}()
	}
}

func sendWithoutEnd(conn net.Conn) {
	for block := make([]byte, 64<<10); ; {
		if _, err := conn.Write(block); err != nil {
			return
		}
	}
}

// answerPackets uses miekg/dns's sessions, which reply from the address that was dialled.
func (s *Site) answerPackets(conn *net.UDPConn) {
	for packet := make([]byte, 2048); ; {
		_, session, err := dns.ReadFromSessionUDP(conn, packet)
		if err != nil {
			return
		}
		_, _ = dns.WriteToSessionUDP(conn, s.greeting(session.RemoteAddr()), session)
	}
}

var countedPackets = regexp.MustCompile(`packets (\d+)`)

// Count starts to count the packets that arrive for these addresses or prefixes,
// and returns a function that reads the count. It also sees a packet that gets no reply.
func (s *Site) Count(destinations ...string) (packets func() int) {
	s.t.Helper()
	s.counters++
	table, rules := fmt.Sprint("table inet count", s.counters), ""
	for _, destination := range destinations {
		family := "ip"
		if strings.Contains(destination, ":") {
			family = "ip6"
		}
		rules += fmt.Sprintf("%s daddr %s counter name seen\n", family, destination)
	}
	s.NFT(table + " {\ncounter seen {}\nchain arriving {\ntype filter hook prerouting priority -500\n" + rules + "}\n}")
	return func() int {
		s.t.Helper()
		count, err := strconv.Atoi(countedPackets.FindStringSubmatch(s.NFT("list " + table))[1])
		must(s.t, err)
		return count
	}
}

// Resolver is a site's [Upstream], which also records what it is asked.
type Resolver struct {
	*Upstream

	mu    sync.Mutex
	asked []dns.Question
}

func (r *Resolver) serve(w dns.ResponseWriter, query *dns.Msg) {
	r.mu.Lock()
	r.asked = append(r.asked, query.Question...)
	r.mu.Unlock()
	r.Upstream.serve(w, query)
}

// Asked returns every question so far, in order, with probes and health checks.
func (r *Resolver) Asked() []dns.Question {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.asked)
}

// Names returns the names of [Resolver.Asked], sorted, in lower case with their
// final dots, and without repeats.
func (r *Resolver) Names() (names []string) {
	for _, question := range r.Asked() {
		names = append(names, strings.ToLower(question.Name))
	}
	slices.Sort(names)
	return slices.Compact(names)
}
