package test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const differentialOptions = `
portal video.test
portal old.test {
	no_aaaa
}
set bad 192.0.2.0/24
block_answers bad
trust_client_subnet 127.0.0.5
`

const differentialACL = `acl big.video.test {
	block net 127.0.0.2
}
acl {
	filter type AAAA net 127.0.0.3
	drop type HTTPS net 127.0.0.4
}`

func TestFastGivesTheSameRepliesAsTheUsualPath(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ options, plugins string }{
		"plain":          {"", "cache"},
		"acl":            {"learn_from 127.0.0.1 198.51.100.1", "cache\nbufsize 1232\nlocal\nany\n" + differentialACL},
		"flood refuse":   {"flood 150 1h refuse", "cache\n" + differentialACL},
		"flood ignore":   {"flood 100 1h", "cache 600"},
		"other resolver": {"resolve old.test {$UPSTREAM}", "cache\ntsig {\nsecret key. " + tsigSecret + "\n}"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			upstream := rig.NewUpstream(t)
			answerOfEveryKind(t, upstream)
			start := func(more string) *rig.Server {
				return rig.Start(t, rig.Config{Corefile: rig.Corefile(differentialOptions+more+c.options, c.plugins), Upstream: upstream.Addr})
			}
			usual, fast := start(""), start(withFast)
			compareReplies(t, usual.DNSAddr, fast, uint64(len(name)), 2000)
			for _, list := range []string{"video.test", "old.test"} {
				wantEntries(t, "the list "+list, fast.List(list), usual.List(list))
			}
			for _, reason := range []string{"reason=client", "reason=flood"} {
				wantEqual(t, "ignored for "+reason, fast.Metric("ignored_total", reason), usual.Metric("ignored_total", reason))
			}
		})
	}
}

// Two servers could not share the kernel's rules, so one has two listeners. The shed plugin
// leaves the second to CoreDNS's own socket and cache.
func TestFastGivesTheSameMappedRepliesAsTheUsualPath(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	usual := rig.FreeAddr(t)
	options := withFast + patientHold + differentialOptions + "steer video.test direct {\nmap\n}\nsteer old.test direct {\nmap\n}"
	second := strings.Replace(rig.Block(".", "portalset", "shed", "cache"), "{$DNS_PORT}", rig.Port(usual), 1)
	s := rig.Start(t, rig.Config{Corefile: rig.Corefile(options, "cache") + second})
	answerOfEveryKind(t, s.Upstream)
	awaitRules(t, s)
	compareReplies(t, usual, s, 1, 2000)
	wantEqual(t, "a pool address", isPoolAddress(rig.Addresses(s.Ask("video.test", dns.TypeA))[0]), true)
	wantEqual(t, "some signed answers", s.Metric("map_fallbacks_total", "reason=signed") > 0, true)
}

const tsigSecret = "c2VjcmV0IG9mIGEgdGVzdA=="

// differentialNames are the names of [answerOfEveryKind], and some that no upstream has.
var differentialNames = []string{
	"video.test.", "big.video.test.", "alias.video.test.", "edge.cdn.test.", "old.test.", "alias.old.test.", "edge.old-cdn.test.",
	"blocked.video.test.", "missing.video.test.", "empty.video.test.", "dangling.test.", "refused.test.", "bare.test.",
	"localhost.", "x.resolver.arpa.", `odd\.\000\200.video.test.`,
}

func answerOfEveryKind(t *testing.T, u *rig.Upstream) {
	soa := rig.Records(t, "test. 900 SOA ns.test. root.test. 1 60 60 60 700")
	signature := rig.Records(t, "video.test. 300 RRSIG A 13 2 300 20700101000000 20200101000000 1 test. AAAA")
	answer := func(name string, rcode int, authority []dns.RR, lines ...string) {
		records := rig.Records(t, lines...)
		u.Handle(name, func(w dns.ResponseWriter, query *dns.Msg) {
			reply, size := new(dns.Msg).SetRcode(query, rcode), dns.MinMsgSize
			reply.RecursionAvailable, reply.AuthenticatedData = true, name == "video.test" && !query.CheckingDisabled
			for _, record := range records {
				if kind := record.Header().Rrtype; kind == query.Question[0].Qtype || kind == dns.TypeCNAME {
					reply.Answer = append(reply.Answer, record)
				}
			}
			if !slices.ContainsFunc(reply.Answer, func(record dns.RR) bool { return record.Header().Rrtype == query.Question[0].Qtype }) {
				reply.Ns = authority
			}
			if opt := query.IsEdns0(); opt != nil {
				if size = int(opt.UDPSize()); opt.Do() && name == "video.test" && query.Question[0].Qtype == dns.TypeA {
					reply.Answer = append(reply.Answer, signature...)
				}
				reply.SetEdns0(1400, opt.Do()).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0123456789abcdef"}}
			}
			reply.Truncate(size)
			_ = w.WriteMsg(reply)
		})
	}
	host := func(name string, n int) []string {
		return []string{
			fmt.Sprintf("%s 7200 A 203.0.113.%d", name, n), fmt.Sprintf("%s 400 AAAA 2001:db8::%d", name, n),
			fmt.Sprintf("%s 300 HTTPS 1 . ipv4hint=203.0.113.%d,192.0.2.9 ipv6hint=2001:db8::%[2]d", name, n),
		}
	}
	var many []string
	for i := range 60 {
		many = append(many, fmt.Sprintf("big.video.test. 300 A 198.51.100.%d", i), fmt.Sprintf("big.video.test. 300 AAAA 2001:db8:1::%d", i))
	}
	answer("big.video.test", dns.RcodeSuccess, soa, many...)
	for i, name := range []string{"video.test", "edge.cdn.test", "old.test", "edge.old-cdn.test"} {
		answer(name, dns.RcodeSuccess, soa, host(name+".", i+1)...)
	}
	answer("alias.video.test", dns.RcodeSuccess, soa, append([]string{"alias.video.test. 500 CNAME edge.cdn.test."}, host("edge.cdn.test.", 2)...)...)
	answer("alias.old.test", dns.RcodeSuccess, soa, append([]string{"alias.old.test. 500 CNAME edge.old-cdn.test."}, host("edge.old-cdn.test.", 4)...)...)
	answer("blocked.video.test", dns.RcodeSuccess, soa, "blocked.video.test. 300 A 192.0.2.1")
	answer("missing.video.test", dns.RcodeNameError, soa)
	answer("empty.video.test", dns.RcodeSuccess, soa)
	answer("dangling.test", dns.RcodeSuccess, nil, "dangling.test. 300 CNAME nowhere.test.")
	answer("refused.test", dns.RcodeRefused, nil)
	answer("bare.test", dns.RcodeNameError, nil)
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// randomQuery mostly keeps to a few shapes, so that questions repeat.
func randomQuery(t *testing.T, random *rand.Rand, id uint16) []byte {
	sometimes := func() bool { return random.IntN(12) == 0 }
	name := []byte(differentialNames[min(random.IntN(len(differentialNames)), random.IntN(len(differentialNames)))])
	for i, mixed := 0, random.IntN(3) == 0; mixed && i < len(name); i++ {
		name[i] = oneOf(random, name[i], strings.ToUpper(string(name[i]))[0])
	}
	query := rig.Question(string(name), oneOf(random, dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeAAAA, dns.TypeAAAA, dns.TypeHTTPS))
	query.Id, query.RecursionDesired, query.CheckingDisabled, query.AuthenticatedData = id, !sometimes(), sometimes(), sometimes()
	if random.IntN(3) > 0 {
		opt := query.SetEdns0(oneOf[uint16](random, 1232, 1232, 1232, 4096, 4096, 100), sometimes()).IsEdns0()
		for _, option := range []dns.EDNS0{
			&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: fmt.Sprintf("%016x", random.Uint64())},
			&dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: oneOf[uint8](random, 32, 32, 24), Address: net.IPv4(198, 51, 100, byte(1+random.IntN(2)))},
			oneOf[dns.EDNS0](random, &dns.EDNS0_PADDING{Padding: make([]byte, oneOf(random, 8, 8, 8, 600))}, &dns.EDNS0_NSID{Code: dns.EDNS0NSID}),
		} {
			if random.IntN(4) == 0 {
				opt.Option = append(opt.Option, option)
			}
		}
	}
	packet, err := query.Pack()
	switch random.IntN(60) {
	case 0:
		packet = packet[:2+random.IntN(len(packet)-2)]
	case 1:
		packet[2+random.IntN(10)] ^= 1 << random.IntN(8) // in the header, but for the ID
	case 2:
		packet[len(packet)-1-random.IntN(min(11, len(packet)-12))] ^= 1 << random.IntN(8)
	case 3:
		packet = append(packet, 0)
	case 4:
		query.SetTsig(oneOf(random, "key.", "unknown."), dns.HmacSHA256, 300, time.Now().Unix())
		packet, _, err = dns.TsigGenerate(query, tsigSecret, "", false)
	}
	must(t, err)
	return packet
}

// replies has what one server has sent to its clients, by ID.
type replies struct {
	sync.Mutex
	byID    map[uint16][]byte
	clients []net.Conn
}

func clientsOf(t *testing.T, addr string, arrived chan<- struct{}) *replies {
	r := &replies{byID: map[uint16][]byte{}}
	for i := range 5 {
		conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, byte(1+i))}, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)))
		must(t, err)
		t.Cleanup(func() { conn.Close() })
		r.clients = append(r.clients, conn)
		go func() {
			buffer := make([]byte, dns.MaxMsgSize)
			for n, err := conn.Read(buffer); err == nil; n, err = conn.Read(buffer) {
				r.Lock()
				r.byID[binary.BigEndian.Uint16(buffer)] = slices.Clone(buffer[:n])
				r.Unlock()
				select {
				case arrived <- struct{}{}:
				default:
				}
			}
		}()
	}
	return r
}

func (r *replies) to(id uint16) []byte {
	r.Lock()
	defer r.Unlock()
	return r.byID[id]
}

// compareReplies sends both servers the same queries, one at a time.
func compareReplies(t *testing.T, usualAddr string, fast *rig.Server, seed uint64, count uint16) {
	t.Helper()
	wantEqual(t, "fast is on", fastStatusOf(fast).On, true)
	random, arrived := rand.New(rand.NewPCG(seed, 0)), make(chan struct{}, 1)
	fromUsual, fromFast := clientsOf(t, usualAddr, arrived), clientsOf(t, fast.DNSAddr, arrived)
	for id := range count {
		packet, client := randomQuery(t, random, id), random.IntN(len(fromUsual.clients))
		for _, side := range []*replies{fromUsual, fromFast} {
			_, err := side.clients[client].Write(packet)
			must(t, err)
		}
		for waiting := true; waiting; {
			want, got, patience := fromUsual.to(id), fromFast.to(id), rig.Patience
			if want != nil && got != nil {
				if difference := differenceOf(want, got); difference != "" {
					t.Fatalf("query %d of client %d, %x: %s", id, client+1, packet, difference)
				}
				break
			}
			silent := want == nil && got == nil
			if silent && mayBeIgnored(packet, client) {
				patience = 50 * time.Millisecond // a late reply is found below
			}
			select {
			case <-arrived:
			case <-time.After(patience):
				if waiting = false; patience == rig.Patience {
					t.Fatalf("query %d, %x: the usual path answered %x, and fast %x", id, packet, want, got)
				}
			}
		}
	}
	for id := range count {
		rig.Eventually(t, fmt.Sprint("both or neither to answer query ", id), func() bool { return (fromUsual.to(id) == nil) == (fromFast.to(id) == nil) })
	}
	if repeated := fast.Metric("fast_answers_total"); repeated < float64(count)/20 {
		t.Errorf("only %v of %d answers came from stored bytes", repeated, count)
	}
}

// mayBeIgnored is true for what is no query, and for what [differentialACL] drops.
func mayBeIgnored(packet []byte, client int) bool {
	var query dns.Msg
	return query.Unpack(packet) != nil || query.Response || client == 3 && len(query.Question) > 0 && query.Question[0].Qtype == dns.TypeHTTPS
}

// differenceOf overlooks only the clock: TTLs that are a few seconds apart, and signatures.
func differenceOf(wantPacket, gotPacket []byte) string {
	var want, got dns.Msg
	if wantErr, gotErr := want.Unpack(wantPacket), got.Unpack(gotPacket); wantErr != nil || gotErr != nil {
		return fmt.Sprint("unpacking: ", wantErr, gotErr)
	}
	wantRecords, gotRecords := slices.Concat(want.Answer, want.Ns, want.Extra), slices.Concat(got.Answer, got.Ns, got.Extra)
	for i := range min(len(wantRecords), len(gotRecords)) {
		wanted, given := wantRecords[i].Header(), gotRecords[i].Header()
		if apart := int(given.Ttl) - int(wanted.Ttl); given.Rrtype != dns.TypeOPT && max(apart, -apart) <= 3 {
			given.Ttl = wanted.Ttl
		}
	}
	if wanted, given := want.IsTsig(), got.IsTsig(); wanted != nil && given != nil {
		given.TimeSigned, given.MAC = wanted.TimeSigned, wanted.MAC
	}
	if want.String() != got.String() || len(wantPacket) != len(gotPacket) {
		return fmt.Sprintf("want %d bytes:\n%v\ngot %d:\n%v", len(wantPacket), &want, len(gotPacket), &got)
	}
	return ""
}
