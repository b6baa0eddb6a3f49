// The race detector sees neither the browser nor the server, so one run is enough.
//go:build !race

package test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// browse plays a story of web/test, and does for it what a browser cannot.
func browse(t *testing.T, s *rig.Server, story string) {
	t.Helper()
	s.Browse(t, story, func(verb, text string) {
		switch name, address, _ := strings.Cut(text, " "); verb {
		case "resolve":
			resolve(t, s, name, address)
		case "stop":
			s.Stop()
		case "start":
			s.Start()
		default:
			t.Fatalf("the story asks to %s", verb)
		}
	})
}

func serveCorpusWith(t *testing.T, options string) *rig.Server {
	t.Helper()
	return serve(t, "catalog "+strconv.Quote(testenv.Shared(t, "iplist/corpus"))+"\n"+options)
}

func TestPageSearchesExplainsAndMapsTheCorpus(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	browse(t, serveCorpus(t), "browse")
}

func TestPageBuildsAListWhoseURLAndRecipeFetchIt(t *testing.T) {
	t.Parallel()
	browse(t, serveCorpusWith(t, "list wanted {\ngroup discord\nportal youtube.com\ntight\nlimit 200\n}"), "build")
}

func TestPageShowsANewAddressForgetsItAndReconnects(t *testing.T) {
	t.Parallel()
	browse(t, serveCorpusWith(t, withAdmin), "live")
}

func TestPageAsksForTheTokenAndShowsAFault(t *testing.T) {
	t.Parallel()
	browse(t, serve(t, video+withTokens+"file all text Corefile/list.txt"), "guarded")
}

func TestPageKeepsMarkupAsText(t *testing.T) {
	t.Parallel()
	browse(t, serve(t, `portal "<img src=x onerror=alert(1)>" video.test {`+"\ngroup </noscript><s>group</s>\n}"), "markup")
}

func TestPageCorefileBlockGivesTheListOfItsURL(t *testing.T) {
	t.Parallel()
	const options = "catalog config\nset office 10.1.0.0/16\nset \"lab net\" 11.0.1.0/25\nset tunnel 10.9.0.0/16\n"
	files := map[string]string{
		"config/films/one.test.json":  `{"domains": ["one.test"], "ip4": ["11.0.0.1"], "ip6": ["2001:db8::1"], "cidr4": ["11.0.0.0/24"]}`,
		"config/films/two.test.json":  `{"domains": ["two.test"], "ip4": ["11.0.1.9"], "ip6": ["2001:db8::9"], "cidr4": ["11.0.1.0/24"]}`,
		"config/money/bank.test.json": `{"domains": ["bank.test"], "ip4": ["11.0.0.77", "12.0.0.1"]}`,
	}
	for i, name := range []string{"two words", `a"b c`, "no#1", `back\slash`, "it's&50%", "{$HOME}"} {
		files["config/odd/"+name+".json"] = `{"ip4": ["13.0.0.` + strconv.Itoa(2*i+1) + `"]}`
	}
	s, pasted := serveWithFiles(t, options, files), serveWithFiles(t, options, files)
	seen := map[string]string{}
	s.Browse(t, "blocks", func(_, text string) {
		shown := decode[struct{ Choice, URL, Block, Path string }](t, text)
		pasted.Reload(rig.BySignal, rig.Corefile(options+shown.Block))
		wantEqual(t, "check of\n"+shown.Block, pasted.Run("check", "-conf", "Corefile").Code, 0)
		list := s.Get(strings.TrimPrefix(shown.URL, "http://"+s.HTTPAddr))
		wantEqual(t, shown.URL+" beside\n"+shown.Block, list, pasted.Get(shown.Path))
		seen[shown.Choice] = list
	})
	wantEqual(t, "a group and a portal", seen["group=films&portal=bank.test"], "11.0.0.0/24\n11.0.1.0/24\n12.0.0.1/32\n2001:db8::1/128\n2001:db8::9/128\n")
}
