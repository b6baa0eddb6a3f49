package test

import (
	"maps"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// withExceptions has every kind of exception, and one that lies inside another.
const withExceptions = `
portal video video.test chat.test back.x.ads.video.test full:exact.test full:only.video.test bare.test {
	except ads.video.test a.b.c.video.test full:www.video.test full:bare.test
}
portal more full:keep.video.test
portal live chat.test live.video.test {
	except full:live.video.test
}
list l {
	portal video more
	subtract live
}
`

var namesWithExceptions = map[string]bool{
	"video.test": true, "cdn.video.test": true, "other.test": false, "chat.test": false, "www.chat.test": false,
	"ads.video.test": false, "x.ads.video.test": false, "y.x.ads.video.test": false, "back.x.ads.video.test": true, "y.back.x.ads.video.test": true,
	"a.b.c.video.test": false, "z.a.b.c.video.test": false, "b.c.video.test": true, "z.b.c.video.test": true, "c.video.test": true, "z.c.video.test": true,
	"www.video.test": false, "z.www.video.test": true, "live.video.test": true, "z.live.video.test": false,
	"exact.test": true, "z.exact.test": false, "bare.test": false, "z.bare.test": true,
}

func TestRPZLeavesOutExceptedAndSubtractedNames(t *testing.T) {
	t.Parallel()
	blocks := startUnbound(t, serve(t, withExceptions).Get("/lists/l/rpz?data=domains"))
	for name, want := range namesWithExceptions {
		wantEqual(t, "blocks "+name, blocks(name, dns.TypeA), want)
	}
}

func TestPACLeavesOutExceptedAndSubtractedNames(t *testing.T) {
	t.Parallel()
	names := slices.Collect(maps.Keys(namesWithExceptions))
	for i, verdict := range pacVerdicts(t, serve(t, withExceptions), "/lists/l/pac?data=domains&template=P", names...) {
		wantEqual(t, "proxies "+names[i], verdict == "P", namesWithExceptions[names[i]])
	}
}

func TestResolveTakesTheNamesThatTheFormatsHold(t *testing.T) {
	t.Parallel()
	s := serveResolving(t, rig.Config{Corefile: rig.Corefile(withExceptions + "resolve l {$OWN}")})
	for name, want := range namesWithExceptions {
		wantEqual(t, "resolves "+name, rig.Addresses(s.Ask(name, dns.TypeA))[0] == fromOwn, want)
	}
}

func TestSingBoxFormatHasALogicalRuleForExceptions(t *testing.T) {
	t.Parallel()
	wantEqual(t, "the rule-set", serve(t, withExceptions).Get("/lists/l/singbox?data=domains"), `{"version":1,"rules":[{"type":"logical","mode":"and","rules":[`+
		`{"domain":["exact.test"],"domain_suffix":[".bare.test","video.test"]},`+
		`{"domain":["www.video.test"],"domain_suffix":["a.b.c.video.test","ads.video.test",".live.video.test"],"invert":true}]},`+
		`{"domain_suffix":["back.x.ads.video.test"]}]}`+"\n")
}

func TestAFormatThatCannotLeaveANameOutWarns(t *testing.T) {
	t.Parallel()
	const warning = "still covers a.b.c.video.test, ads.video.test, bare.test and 2 more"
	s := serve(t, withExceptions)
	warningOf := func(path string) string {
		return s.Do(rig.Request{Path: "/lists/" + path}).Header.Get("Portalset-Warning")
	}
	wantList(t, s, "l?data=domains&exclude[domain]=only.video.test&exclude[site]=more", "back.x.ads.video.test", "bare.test", "exact.test", "video.test")
	wantText(t, warningOf("l/geosite"), warning)
	wantText(t, s.Get("/lists/l/mihomo?data=domains"), "# Warning: ", warning, "payload:\n")
	awaitWarning(t, s, `the list "l" as mihomo`)
	for _, source := range [][]string{{"-server", s.HTTPAddr}, {"-conf", "Corefile"}} {
		wantText(t, s.Run(slices.Concat([]string{"export", "-data", "domains", "l"}, source)...).Output, warning)
	}
	for _, path := range []string{"l/srs?data=domains", "l/mihomo", "more/mihomo?data=domains&subtract=live"} {
		wantEqual(t, "the warning of "+path, warningOf(path), "")
	}
}
