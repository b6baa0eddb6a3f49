package test

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"go4.org/netipx"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const unboundConfig = `server:
	interface: 127.0.0.1@%s
	username: ""
	chroot: ""
	pidfile: ""
	use-syslog: no
	do-not-query-localhost: no
	module-config: "respip iterator"
	local-zone: "test." nodefault
forward-zone:
	name: "."
	forward-addr: 127.0.0.1@%s
rpz:
	name: "%s"
	zonefile: "%s"
`

// startUnbound returns a check of whether the zone blocks a name. Unbound asks only
// an upstream of ours, where HEX.test has the address HEX, and other names 192.0.2.1.
func startUnbound(t *testing.T, zone string) (blocks func(name string, qtype uint16) bool) {
	t.Helper()
	program, upstream, addr, dir := testenv.Program(t, "unbound"), rig.NewUpstream(t), rig.FreeAddr(t), t.TempDir()
	upstream.Handle(".", func(w dns.ResponseWriter, query *dns.Msg) {
		name := query.Question[0].Name
		octets, _ := hex.DecodeString(strings.TrimSuffix(name, ".test."))
		if address, ok := netip.AddrFromSlice(octets); ok {
			rig.Reply(w, query, rig.AddressRecord(name, 60, address))
		} else {
			rig.Reply(w, query, rig.AddressRecord(name, 60, netip.MustParseAddr("192.0.2.1")))
		}
	})
	config, zoneFile, longestZoneName := filepath.Join(dir, "unbound.conf"), filepath.Join(dir, "zone"), strings.Repeat("z", 50)
	must(t, os.WriteFile(zoneFile, []byte(zone), 0o600))
	must(t, os.WriteFile(config, fmt.Appendf(nil, unboundConfig, rig.Port(addr), rig.Port(upstream.Addr), longestZoneName, zoneFile), 0o600))
	unbound := rig.Spawn(t, exec.Command(program, "-d", "-c", config))
	unbound.WaitStart("start of service")
	if logs := unbound.Logs(); strings.Contains(logs, "error") || strings.Contains(logs, "rpz:") {
		t.Errorf("Unbound complains:\n%.2000s", logs)
	}
	return func(name string, qtype uint16) bool {
		reply, err := rig.Client{}.Exchange(addr, rig.Question(name, qtype))
		must(t, err)
		if reply.Rcode != dns.RcodeNameError && len(reply.Answer) == 0 {
			t.Fatalf("neither blocked nor answered:\n%v", reply)
		}
		return reply.Rcode == dns.RcodeNameError
	}
}

func unboundReadsLists(t *testing.T, s *rig.Server) {
	const probed = 200 // entries of a list, evenly spread
	for _, list := range routerLists[:len(routerLists)-1] {
		zone, entries := s.Get("/lists/"+list+"/rpz"), s.List(list)
		blocks, want := startUnbound(t, zone), ipSet(t, entries)
		if list != "everything" {
			wantEqual(t, list+": triggers", strings.Count(zone, ".rpz-ip "), len(entries))
		}
		probes := []netip.Addr{netip.MustParseAddr("203.0.113.9"), netip.MustParseAddr("2001:db8:9::9")}
		for i := 0; i < len(entries); i += 1 + len(entries)/probed {
			span := netipx.RangeOfPrefix(netip.MustParsePrefix(entries[i]))
			probes = append(probes, span.From().Prev(), span.From(), span.To(), span.To().Next())
		}
		for _, probe := range probes {
			qtype := dns.TypeA
			if probe.Is6() {
				qtype = dns.TypeAAAA
			}
			if probe.IsValid() {
				wantEqual(t, fmt.Sprint(list, " blocks ", probe), blocks(hex.EncodeToString(probe.AsSlice())+".test", qtype), want.Contains(probe))
			}
		}
	}

	blocks, domains := startUnbound(t, s.Get("/lists/all/rpz?data=domains")), s.List("all?data=domains")
	for i := 0; i < len(domains); i += 1 + len(domains)/probed {
		wantEqual(t, "blocks "+domains[i], blocks(domains[i], dns.TypeA), true)
	}
	wantEqual(t, "blocks another name", blocks("elsewhere.test", dns.TypeA), false)
}

func TestRPZBlocksDomainsAsThePortalMatchesThem(t *testing.T) {
	t.Parallel()
	longest := strings.Repeat("x.", 98) + "test"
	s := serve(t, "portal p video.test x.y.video.test full:exact.test 8.0.0.0.127.rpz-client-ip "+longest+" "+strings.Repeat("y.", 124)+"test")
	blocks := startUnbound(t, s.Get("/lists/p/rpz?data=domains"))
	for name, want := range map[string]bool{
		"video.test": true, "a.b.video.test": true, "x.y.video.test": true, "z.y.video.test": true, "notvideo.test": false,
		"exact.test": true, "www.exact.test": false, "www." + longest: true,
	} {
		wantEqual(t, "blocks "+name, blocks(name, dns.TypeA), want)
	}
}

func TestRPZSerialRisesWithEachChangeAndOnlyThen(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	serial := func() uint32 {
		record, _ := dns.NewZoneParser(strings.NewReader(s.Get("/lists/video.test/rpz")), "rpz.", "").Next()
		return record.(*dns.SOA).Serial
	}
	for _, address := range []string{"192.0.2.1", "192.0.2.2"} {
		before := serial()
		wantEqual(t, "serial of an unchanged list", serial(), before)
		resolve(t, s, "video.test", address)
		if after := serial(); after <= before {
			t.Errorf("the serial went from %d to %d", before, after)
		}
	}
}
