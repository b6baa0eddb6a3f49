package test

import (
	"fmt"
	"math/big"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/setbuilder"
	"github.com/portalset/portalset/test/rig"
)

func setOf(lines []string) setbuilder.Set {
	prefixes := make([]netip.Prefix, len(lines))
	for i, line := range lines {
		prefixes[i] = netip.MustParsePrefix(line)
	}
	return setbuilder.Minimise(prefixes...)
}

func TestTheCorpusFitsARoutersLimitExactly(t *testing.T) {
	t.Parallel()
	s := serveCorpus(t)
	hosts := ipSet(t, s.List("all?data=ip4"))
	wantEqual(t, "tight lines", len(s.List("all?data=cidr4&tight=1")), 212_383)
	for limit, covered := range map[int]int64{3605: 66_375_729, 1024: 792_813_629} {
		lines := strings.Fields(s.Get(fmt.Sprint("/?format=text&data=cidr4&tight=1&limit=", limit)))
		wantEqual(t, "covered addresses", setOf(lines).Size(), big.NewInt(covered))
		wantNone(t, "hosts left out", without(t, hosts, ipSet(t, lines)))
		if len(lines) > limit || ipSet(t, lines).Overlaps(ipSet(t, strings.Fields(nonPublic))) {
			t.Errorf("%d lines for a limit of %d, or non-public space", len(lines), limit)
		}
	}
	whole, fitted := s.List("all"), s.List("all?limit=1024")
	wantNone(t, "space left out", without(t, ipSet(t, whole), ipSet(t, fitted)))
	if len(whole) < 4*1024 || len(fitted) > 1024 {
		t.Errorf("%d lines became %d", len(whole), len(fitted))
	}
	wantEqual(t, "lines of mikrotik", strings.Count(s.Get("/?format=mikrotik&data=cidr4&limit=1024"), "\nadd "), len(s.List("all?data=cidr4&limit=1024")))
	offline := s.Run("export", "-catalog", testenv.Shared(t, "iplist/corpus"), "-limit", "1024")
	wantEntries(t, "export", strings.Fields(offline.Output), fitted)
}

func TestManyDifferentLimitsAtOnceCostDNSNoAnswer(t *testing.T) {
	t.Parallel()
	s := serveCorpus(t)
	var pulls sync.WaitGroup
	for i := range 20 {
		pulls.Go(func() {
			response, err := rig.Request{Path: fmt.Sprint("/lists/all?data=cidr4&tight=1&limit=", 500+i)}.Send(s.HTTPAddr)
			if err != nil || response.Status != http.StatusOK {
				t.Errorf("got %d, %v", response.Status, err)
			}
		})
	}
	for i := range 200 {
		resolve(t, s, fmt.Sprintf("n%d.test", i), "203.0.113.5")
	}
	pulls.Wait()
}

const neighbours = `portal video.test {
zones 203.0.113.0/29
}
portal bank.test
set office 203.0.113.6/31
`

func TestSubtractAvoidAndTightRemoveAddressSpace(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, neighbours+"catalog c\nlist kind {\navoid bank.test\nsubtract office\ntight\n}", map[string]string{
		"c/g/cloud.json": `{"cidr4":["198.51.100.0/24"],"ip4":["198.51.100.7"]}`,
	})
	resolve(t, s, "video.test", "203.0.113.1")
	resolve(t, s, "bank.test", "203.0.113.1", "203.0.113.2")
	wantList(t, s, "video.test?subtract=bank.test", "203.0.113.0/32", "203.0.113.3/32", "203.0.113.4/30")
	wantList(t, s, "video.test?avoid=bank.test", "203.0.113.0/31", "203.0.113.3/32", "203.0.113.4/30")
	wantList(t, s, "all?avoid=bank.test&subtract=g", "203.0.113.0/31", "203.0.113.3/32", "203.0.113.4/30")
	wantList(t, s, "video.test?subtract=bank.test&data=ip4")
	wantList(t, s, "kind", "198.51.100.7/32", "203.0.113.0/31", "203.0.113.3/32", "203.0.113.4/31")
	wantList(t, s, "video.test?subtract=kind", "203.0.113.2/32", "203.0.113.6/31")
	wantEqual(t, "json", s.Get("/?format=json&data=cidr4&site=cloud&tight=1"), `{"cloud":["198.51.100.7\/32"]}`)
	wantEqual(t, "list_prefixes", s.Metric("list_prefixes", "list=kind"), 4)
	wantEqual(t, "list_covered_addresses", s.Metric("list_covered_addresses", "list=kind"), 6)
	wantEqual(t, "export", s.Run("export", "video.test", "-server", s.HTTPAddr, "-subtract", "office", "-limit", "2").Output, "203.0.113.0/30\n203.0.113.4/31\n")
}

func TestAnImpossibleOrWrongShapeIsRefused(t *testing.T) {
	t.Parallel()
	s := serve(t, neighbours)
	wantText(t, wantStatus(t, s, rig.Request{Path: "/lists/all?subtract=office&limit=1"}, http.StatusUnprocessableEntity).Body, "the least that works is 2")
	wantStatus(t, s, rig.Request{Path: "/lists/all?avoid=nosuch"}, http.StatusNotFound)
	for _, query := range []string{"limit=0", "limit=many", "limit6=-1", "widest4=33", "limit=5&data=domains"} {
		wantStatus(t, s, rig.Request{Path: "/lists/all?" + query}, http.StatusBadRequest)
	}
	for options, want := range map[string]string{
		"list l {\nsubtract office\nlimit 1\n}":         `Corefile:9: list: for "l", a limit of 1 is too small; the least that works is 2`,
		"list l {\nsubtract m\n}\nlist m {\navoid l\n}": `Corefile:13: avoid: the list "l" leads back to this one`,
		"list l {\navoid nosuch\n}":                     `Corefile:10: avoid: no portal, group, set or list is named "nosuch"`,
		"auto_replace\nescalate off":                    "auto_replace needs escalate",
	} {
		bad := rig.New(t, rig.Config{Corefile: rig.Corefile(neighbours + options)})
		wantNoStart(t, bad, want)
		wantText(t, bad.Run("check").Output, want)
	}
}

func TestASharedZoneIsReplacedWhileTheEvidenceLasts(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, withAdmin+"catalog c\nauto_replace\nbystanders\nportal video {\nzones 192.0.2.0/24\n}", map[string]string{
		"c/g/video.json": `{"domains":["video.test"],"cidr4":["203.0.113.0/24"],"ip4":["203.0.113.1"]}`,
	})
	whole, replaced := []string{"192.0.2.0/24", "203.0.113.0/24"}, []string{"192.0.2.0/24", "203.0.113.1/32", "203.0.113.2/32"}
	resolve(t, s, "video.test", "203.0.113.2")
	resolve(t, s, "shop.test", "203.0.113.1", "203.0.113.2", "192.0.2.9", "10.0.0.1")
	wantList(t, s, "all", whole...)
	resolve(t, s, "blog.test", "203.0.113.9")
	awaitList(t, s, "all", replaced...)
	wantText(t, s.Run("explain", "-server", s.HTTPAddr, "203.0.113.7").Output, "is not routed: replaced", "203.0.113.0/24, by auto_replace")
	wantEqual(t, "ignored_total", s.Metric("ignored_total"), 0)

	s.Stop()
	if stored := s.ReadFile("portalset.db"); strings.Contains(stored, "blog.test") {
		t.Error("a bystander's name was stored")
	}
	s.Start()
	wantList(t, s, "all", replaced...)
	wantList(t, s, "bystanders", "192.0.2.9/32", "203.0.113.1/32", "203.0.113.2/32", "203.0.113.9/32")
	wantList(t, s, "all?site=bystanders", s.List("bystanders")...)
	forget(t, s, "bystanders/addresses/203.0.113.9")
	awaitList(t, s, "all", whole...)
}

func TestAZoneReturnsWhenItsEvidenceExpires(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog c\nauto_replace\nkeep 2s\nportal other.test", map[string]string{"c/g/video.json": `{"cidr4":["203.0.113.0/24"]}`})
	s.Upstream.SetRecords("other.test", "other.test. 0 IN A 203.0.113.9")
	stopAsking := keepInUse(t, s, "other.test", dns.TypeA)
	awaitList(t, s, "video")
	stopAsking()
	awaitList(t, s, "video", "203.0.113.0/24")
}

func TestAutoReplaceCostsNoPortalOfTheCorpusAKnownAddress(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s := serve(t, "auto_replace\ncatalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus")))
	for name := range decode[map[string]string](t, s.Get("/?format=json&data=group")) {
		hosts := append(s.List(name+"?data=ip4"), s.List(name+"?data=ip6")...)
		wantNone(t, name+": hosts left out", without(t, ipSet(t, hosts), ipSet(t, s.List(name))))
	}
	with, plain := setOf(s.List("all?data=cidr4")), setOf(serveCorpus(t).List("all?data=cidr4"))
	if with.Size().Cmp(plain.Size()) >= 0 || with.Subtract(plain).Len() > 0 {
		t.Error("auto_replace must only narrow the list")
	}
	t.Logf("%d lines cover %v; without it, %d cover %v", with.Len(), with.Size(), plain.Len(), plain.Size())
}

func TestExplainNamesTheRuleOfPortalAndList(t *testing.T) {
	t.Parallel()
	s := serve(t, `portal video.test {
except ads.video.test
zones 203.0.113.0/24
replace 203.0.113.0/24
}
portal bank.test
never 192.0.2.1
list small {
portal video.test
limit 1
}
list safe {
portal video.test
subtract bank.test
}`)
	resolve(t, s, "www.video.test", "203.0.113.5", "203.0.113.6")
	resolve(t, s, "bank.test", "203.0.113.6")
	for q, parts := range map[string][]string{
		"203.0.113.5": {
			"203.0.113.5 is routed", "portal video.test routes 203.0.113.5 by 203.0.113.5/32: escalation",
			"names  www.video.test", "seen   first 20", "list small routes 203.0.113.5 by 203.0.113.4/30: member video.test",
		},
		"203.0.113.7":        {"portal video.test leaves out 203.0.113.7: replaced", "list small routes 203.0.113.7 by 203.0.113.4/30: fit"},
		"www.video.test":     {"list safe leaves out 203.0.113.6: subtract bank.test", "list safe routes 203.0.113.5"},
		"203.0.113.0/28":     {"list all routes 203.0.113.5 by"},
		"64:ff9b::cb00:7105": {"portal video.test routes 203.0.113.5"},
		"192.0.2.1":          {"is not routed: never"},
		"10.0.0.1":           {"is not routed: non-public"},
		"198.51.100.1":       {"is not routed: not seen"},
		"ads.video.test":     {"is not routed: except"},
		"other.test":         {"is not routed: no portal"},
	} {
		result := s.Run("explain", "-server", s.HTTPAddr, q)
		wantEqual(t, "exit status", result.Code, 0)
		wantText(t, result.Output, parts...)
	}
	wantText(t, s.Get("/api/v1/explain?q=203.0.113.6"), `"lists":["all","small"]`)
	wantEqual(t, "exit status", s.Run("explain", "-server", s.HTTPAddr, "not a name").Code, 1)
}
