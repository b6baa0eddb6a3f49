package test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// editable has one of each thing that an edit can change.
const editable = withAdmin + video + "portal bank.test\nset office 198.51.100.0/24\nlist tunnel {\nportal video.test\n}\n"

func TestASiteIsAddedByEditsAndSurvivesAKill(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	steps := []string{
		"PUT portals/shop.test", "PUT portals/shop.test/domains/ShopCDN.test.", "PUT portals/shop.test/zones/192.0.2.0/25",
		"PUT lists/tunnel/members/shop.test", "PUT lists/tunnel/members/office", "DELETE sets/office/entries/198.51.100.128%2F25",
	}
	makeEdits(t, s, steps...)
	resolve(t, s, "www.shop.test", "203.0.113.1")
	resolve(t, s, "img.shopcdn.test", "203.0.113.9")
	whole := []string{"192.0.2.0/25", "198.51.100.0/25", "203.0.113.1/32", "203.0.113.9/32"}
	wantList(t, s, "tunnel", whole...)

	saved := s.ReadFile(editsFile)
	for _, step := range steps {
		outcome := adminJSON[editOutcome](t, s, step)
		wantEqual(t, "repeating "+step, [2]bool{outcome.Changed, outcome.Edit != nil}, [2]bool{false, true})
	}
	wantEqual(t, "the file after the repeats", s.ReadFile(editsFile), saved)

	s.Stop()
	s.Start()
	wantList(t, s, "tunnel", whole...)
	makeEdits(t, s, "DELETE portals/shop.test/domains/shopcdn.test")
	s.Kill()
	s.Start()
	wantList(t, s, "tunnel", whole[:3]...)

	makeEdits(t, s, "DELETE portals/shop.test")
	wantEdits(t, s, "member tunnel office", "-entry office 198.51.100.128/25")
	for _, e := range adminJSON[editsShown](t, s, "GET edits").Edits {
		makeEdits(t, s, "DELETE edits/"+e.ID)
	}
	wantList(t, s, "tunnel")
	wantList(t, s, "office", "198.51.100.0/24")
}

func TestEditsChangeWhatACatalogSays(t *testing.T) {
	t.Parallel()
	const file = `{"domains": ["tube.test", "tubeimg.test"], "cidr4": ["198.51.100.0/24", "203.0.113.0/24"]}`
	s := serveWithFiles(t, withAdmin+"catalog config\nlist media {\ngroup video\n}", map[string]string{"config/video/tube.json": file})
	makeEdits(t, s, "DELETE portals/tube/domains/tubeimg.test", "DELETE portals/tube/domains/ads.tube.test",
		"DELETE portals/tube/zones/203.0.113.0/24", "DELETE portals/tube/zones/198.51.100.0/25")
	resolve(t, s, "a.tubeimg.test", "192.0.2.1")
	resolve(t, s, "a.ads.tube.test", "192.0.2.3")
	resolve(t, s, "www.tube.test", "192.0.2.5")
	wantList(t, s, "media", "192.0.2.5/32", "198.51.100.128/25")
	wantEqual(t, "the catalog's file", s.ReadFile("config/video/tube.json"), file)

	// The edits lie over a changed catalog too.
	s.WriteFile("config/video/tube.json", strings.Replace(file, `"cidr4": [`, `"cidr4": ["198.51.101.0/24", `, 1))
	rig.Eventually(t, "the catalog's new zone", func() bool { return len(s.List("media")) == 3 })
	wantList(t, s, "media", "192.0.2.5/32", "198.51.100.128/25", "198.51.101.0/24")

	wantEqual(t, "the edit that puts a domain back", makeEdits(t, s, "PUT portals/tube/domains/tubeimg.test"), nil)
	resolve(t, s, "a.tubeimg.test", "192.0.2.1")
	wantText(t, s.Get("/lists/media"), "192.0.2.1/32")

	makeEdits(t, s, "PUT portals/other.test", "PUT portals/other.test/zones/192.0.2.128/25", "DELETE lists/media/members/tube")
	wantList(t, s, "media")
}

func TestAPausedPortalLeavesEveryListAndComesBackByItself(t *testing.T) {
	t.Parallel()
	s := serve(t, editable+"list rest {\nset office\nsubtract video.test\n}\n")
	resolve(t, s, "video.test", "198.51.100.1")
	rest := s.List("rest")

	long := makeEdits(t, s, "PUT portals/video.test/pause?for=2h")
	s.Kill()
	s.Start()
	resolve(t, s, "video.test", "198.51.100.1")
	for _, list := range []string{"tunnel", "all", "video.test"} {
		wantList(t, s, list)
	}
	wantList(t, s, "rest", rest...)
	wantText(t, s.Get("/api/v1/portals/video.test"), `"paused":true`, `"learned":{"ipv4":1`, `"domain_names":["video.test"]`)
	wantText(t, s.Get("/api/v1/lists"), `"members":["video.test"]`)
	wantEqual(t, "the same request again", adminJSON[editOutcome](t, s, "PUT portals/video.test/pause?for=2h"), editOutcome{false, long})

	makeEdits(t, s, "PUT portals/video.test/pause?for=1s")
	s.Kill()
	s.Start()
	rig.Eventually(t, "the pause to end", func() bool { return len(editsInForce(t, s)) == 0 })
	resolve(t, s, "video.test", "198.51.100.1")
	wantList(t, s, "tunnel", "198.51.100.1/32")
}

func TestAnEditForATimeGivesWayToTheOneBefore(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	makeEdits(t, s, "PUT lists/tunnel/members/office", "DELETE lists/tunnel/members/office?for=1h")
	wantList(t, s, "tunnel")
	makeEdits(t, s, "DELETE lists/tunnel/members/office?for=200ms", "PUT portals/trial.test?for=2s", "PUT lists/tunnel/members/trial.test")
	rig.Eventually(t, "the edits to end", func() bool { return len(editsInForce(t, s)) == 1 })
	wantEdits(t, s, "member tunnel office")
	wantList(t, s, "tunnel", "198.51.100.0/24")
}

func TestARefusedEditChangesNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal bank.test {\ngroup money\n}\nset office 198.51.100.0/24\nset far 8.8.8.0/24\nset admins 127.0.0.1\nflood 100 1s\n"+
		"list rest {\nsubtract bank.test\n}\nlist small {\nset office\nlimit 1\n}\n"+
		"http {$HTTP_ADDR} {\nallow admins\nadmin_token "+adminSecret+"\n}")
	for _, c := range []struct {
		request string
		status  int
		cause   string
	}{
		{"PUT portals/%3Cb%3E", 400, "must start with a letter"},
		{"PUT portals/https:%2F%2Fexample.org%2Flist", 400, "must start with a letter"},
		{"PUT portals/office", 409, "already taken"},
		{"PUT portals/money", 409, "already taken"},
		{"PUT portals/all", 409, "already taken"},
		{"DELETE portals/video.test", 409, "can pause it"},
		{"PUT portals/nosuch/pause", 404, `no portal named "nosuch"`},
		{"DELETE portals/nosuch/domains/a.test", 404, `no portal named "nosuch"`},
		{"PUT portals/video.test/domains/a%20b.test", 400, "it holds a space"},
		{"PUT portals/video.test/domains/", 400, "it is empty"},
		{"PUT portals/video.test/zones/192.0.2.0/33", 400, "not a prefix"},
		{"PUT portals/video.test/zones/10.0.0.0/8", 409, "allow_private"},
		{"PUT portals/video.test/pause?for=soon", 400, "not a duration"},
		{"PUT portals/video.test/pause?for=-1h", 400, "above zero"},
		{"DELETE lists/all/members/video.test", 409, "pause a portal"},
		{"PUT lists/nosuch/members/office", 404, "no list named"},
		{"PUT lists/rest/members/nosuch", 404, "no portal or set named"},
		{"PUT lists/rest/members/bank.test", 409, "no effect"},
		{"PUT sets/office/entries/2001:db8::1", 422, "limit"},
		{"PUT sets/office/entries/laptop", 400, "MAC address"},
		{"PUT sets/flooders/entries/192.0.2.1", 409, "changes with the queries"},
		{"DELETE sets/admins/entries/127.0.0.1", 409, "your own address"},
		{"DELETE edits/nosuch", 404, "no edit named"},
	} {
		body := wantStatus(t, s, asAdmin(c.request), c.status).Body
		wantText(t, body, c.cause)
		wantEqual(t, "the lines of "+body, strings.Count(body, "\n"), 1)
	}
	wantEdits(t, s)
}

func TestEditingNeedsTheAdminTokenAndAFile(t *testing.T) {
	t.Parallel()
	s := serve(t, "set kids 192.168.1.7\nhttp {$HTTP_ADDR} {\ntoken reader\nadmin_token "+adminSecret+"\n}")
	id, _ := startRecording(t, s, "client=127.0.0.9")
	for _, line := range []string{"PUT portals/a.test", "GET edits", "GET devices", "POST recordings", "GET recordings/" + id, "DELETE recordings/" + id} {
		request := asAdmin(line)
		request.Header = bearer("reader")
		wantStatus(t, s, request, http.StatusUnauthorized)
	}
	wantEqual(t, "a reader sees the entries", strings.Contains(s.Get("/api/v1/sets?token=reader"), "entries"), false)
	wantText(t, s.Do(asAdmin("GET sets")).Body, `"entries":["192.168.1.7"]`)

	for options, cause := range map[string]string{"": "admin_token", withAdmin + "edits off": "option edits", withAdmin + "store off": "option edits"} {
		s.Reload(rig.BySignal, rig.Corefile(options))
		wantText(t, wantStatus(t, s, asAdmin("PUT portals/a.test"), http.StatusForbidden).Body, cause)
		wantEqual(t, "editing is on", editingStatus(t, s).On, false)
		wantText(t, editingStatus(t, s).Reason, cause)
	}
	s.Reload(rig.BySignal, rig.Corefile(withAdmin+"store off\nedits etc/edits.json"))
	wantEqual(t, "the status", editingStatus(t, s), editingShown{On: true})
	makeEdits(t, s, "PUT portals/a.test")
	wantText(t, s.ReadFile("etc/edits.json"), `"a.test"`)
}

func TestAnEditThatALaterCorefileContradictsIsSetAside(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	makeEdits(t, s, "PUT portals/shop", "PUT lists/tunnel/members/office", "PUT portals/bank.test/zones/192.0.2.0/24", "PUT portals/video.test/zones/203.0.113.0/24")
	s.Stop()
	s.WriteFile("Corefile", rig.Corefile(withAdmin+video+"set shop 192.0.2.1"))
	wantText(t, s.Run("check").Output, "is set aside", "ok: 1 portals")
	s.Start()
	awaitWarning(t, s, `is set aside: there is no list named "tunnel"`)
	wantEqual(t, "the edits set aside", editingStatus(t, s).SetAside, 3)
	wantText(t, adminJSON[editsShown](t, s, "GET edits").Edits[0].SetAside, "already taken")
	wantList(t, s, "all", "203.0.113.0/24")

	s.Reload(rig.BySignal, rig.Corefile(editable))
	wantEqual(t, "the edits set aside", editingStatus(t, s).SetAside, 0)
	wantList(t, s, "tunnel", "198.51.100.0/24", "203.0.113.0/24")
}

func TestEditsAsCorefileTextGiveTheSameLists(t *testing.T) {
	t.Parallel()
	s := serve(t, withAdmin+"set office\nset \"far away\" 8.8.8.0/24\nlist tunnel {\nset office\n}")
	makeEdits(t, s, "PUT portals/shop.test", "PUT portals/shop.test/domains/full:cdn.test", "DELETE portals/shop.test/domains/ads.shop.test",
		"PUT portals/shop.test/zones/192.0.2.0/24", "PUT lists/tunnel/members/shop.test", "PUT lists/tunnel/members/far%20away",
		"PUT sets/office/entries/198.51.100.0/24", "DELETE sets/office/entries/198.51.100.0/25", "PUT sets/office/entries/02-00-5E-10-00-20",
		"PUT sets/office/entries/2001:db8::1?for=1h", "DELETE sets/office/entries/2001:db8::1", "PUT portals/later.test?for=1h")
	text := adminJSON[editsShown](t, s, "GET edits").Corefile
	wantText(t, text, "# portal later.test later.test\n")
	plain := serve(t, text+"set \"far away\" 8.8.8.0/24\nset office "+linesFor(t, text, "set office")+"list tunnel {\nset office\n"+linesFor(t, text, "list tunnel")+"}")
	for _, path := range []string{"/lists/tunnel", "/lists/tunnel?data=domains", "/lists/tunnel/rpz"} {
		wantEqual(t, path+" by\n"+text, plain.Get(path), s.Get(path))
	}
}

func TestTwoEditorsAtOnceLoseNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	var editors sync.WaitGroup
	var want []string
	for editor := range 4 {
		for i := range 10 {
			want = append(want, fmt.Sprintf("domain bank.test d%d-%d.test", editor, i))
		}
		editors.Go(func() {
			for i := range 10 {
				if response, err := asAdmin(fmt.Sprintf("PUT portals/bank.test/domains/d%d-%d.test", editor, i)).Send(s.HTTPAddr); err != nil || response.Status != http.StatusOK {
					t.Errorf("got %+v, %v", response, err)
				}
			}
		})
	}
	s.Reload(rig.BySignal, rig.Corefile(editable+"keep 1d"))
	editors.Wait()
	wantEqual(t, "the domains", len(s.List("bank.test?data=domains")), 41)
	s.Kill()
	s.Start()
	wantEntries(t, "the edits", slices.Sorted(slices.Values(editsInForce(t, s))), want)
}

func TestAnEditThatChangesANamesResolverPassesOverTheCache(t *testing.T) {
	t.Parallel()
	own := rig.NewUpstream(t)
	own.Set("www.shop.test", "203.0.113.2")
	s := serve(t, editable+"resolve tunnel "+own.Addr, "cache")
	resolve(t, s, "www.shop.test", "203.0.113.1")
	makeEdits(t, s, "PUT portals/video.test/domains/shop.test")
	wantAnswer(t, s.Ask("www.shop.test", dns.TypeA), "203.0.113.2")
	wantList(t, s, "tunnel", "203.0.113.2/32")
	makeEdits(t, s, "PUT portals/video.test/pause")
	wantAnswer(t, s.Ask("www.shop.test", dns.TypeA), "203.0.113.1")
}

func TestTheCommandMakesListsAndUndoesEdits(t *testing.T) {
	t.Parallel()
	s := serve(t, editable)
	s.Env = append(s.Env, "PORTALSET_TOKEN="+adminSecret)
	run := func(code int, words string, parts ...string) string {
		t.Helper()
		result := s.Run(append([]string{"edit", "-server", s.HTTPAddr}, strings.Fields(words)...)...)
		wantEqual(t, "the exit status of "+words+": "+result.Output, result.Code, code)
		wantText(t, result.Output, parts...)
		return result.Output
	}
	run(0, "list", "there are no edits")
	run(0, "add portal shop.test", "add portal shop.test: done, as the edit ")
	run(0, "add portal shop.test", "it is so already")
	run(0, "add domain shop.test a.test b.test")
	run(0, "remove domain shop.test b.test", "by undoing an earlier edit")
	run(0, "add zone shop.test 192.0.2.0/24")
	run(0, "add member tunnel shop.test office")
	run(0, "remove entry office 198.51.100.0/25")
	run(0, "pause bank.test video.test -for 2h", "pause bank.test, until ")
	run(0, "resume video.test")
	run(1, "add domain shop.test c.test 192.0.2.1", "it is an IP address")
	run(1, "add domain shop.test", "see portalset edit -h")
	run(1, "add colour a b", "see portalset edit -h")
	run(1, "pause nosuch", `There is no portal named "nosuch".`)
	wantEdits(t, s, "portal shop.test", "domain shop.test a.test", "zone shop.test 192.0.2.0/24",
		"member tunnel shop.test", "member tunnel office", "-entry office 198.51.100.0/25", "pause bank.test")
	run(0, "corefile", "`set office`, after the name:\n#     !198.51.100.0/25\n")
	wantEqual(t, "the list offline", s.Run("export", "-conf", "Corefile", "tunnel").Output, s.Get("/lists/tunnel"))

	first, _, _ := strings.Cut(run(0, "list", "remove entry office 198.51.100.0/25"), " ")
	run(0, "undo "+first, "undone")
	wantEdits(t, s, "member tunnel office", "-entry office 198.51.100.0/25", "pause bank.test")
}
