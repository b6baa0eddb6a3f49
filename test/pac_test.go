package test

import (
	"encoding/json"
	"net/netip"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// pacBrowser gives a script the two functions that it needs of a browser, and
// prints its verdict on each host.
const pacBrowser = `
const {script, hosts} = JSON.parse(require("fs").readFileSync(0, "utf8"));
const once = (f, seen = new Map()) => key => seen.get(key) ?? seen.set(key, f(key)).get(key);
const number = once(address => address.split(".").reduce((n, octet) => n << 8 | octet, 0));
const glob = once(pattern => new RegExp("^" + pattern.replaceAll(".", "\\.").replaceAll("*", ".*") + "$"));
const find = new Function("isInNet", "shExpMatch", script + "\nreturn FindProxyForURL;")(
	(host, net, mask) => ((number(host) ^ number(net)) & number(mask)) === 0,
	(text, pattern) => glob(pattern).test(text));
console.log(JSON.stringify(hosts.map(host => find("http://" + host + "/", host))));
`

func pacVerdicts(t *testing.T, s *rig.Server, path string, hosts ...string) []string {
	t.Helper()
	input, err := json.Marshal(map[string]any{"script": s.Get(path), "hosts": hosts})
	must(t, err)
	var complaints strings.Builder
	node := exec.Command(testenv.Program(t, "node"), "-e", pacBrowser)
	node.Stdin, node.Stderr = strings.NewReader(string(input)), &complaints
	output, err := node.Output()
	if err != nil {
		t.Fatalf("%s: %v: %.1000s", path, err, complaints.String())
	}
	verdicts := decode[[]string](t, string(output))
	wantEqual(t, "verdicts", len(verdicts), len(hosts))
	return verdicts
}

func TestPACProxiesTheSameAddressesAsText(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s := serveCorpus(t)
	for _, choice := range []string{"", "&site=chess.com", "&site=chess.com&exclude[site]=chess.com"} {
		routed := ipSet(t, strings.Fields(s.Get("/?format=text&data=cidr4"+choice)))
		hosts := []string{"0.0.0.0", "104.17.126.52", "255.255.255.255"}
		for _, r := range routed.Ranges() {
			hosts = append(hosts, edgesOfRange(r)...)
		}
		for i, verdict := range pacVerdicts(t, s, "/?format=pac&data=cidr4&template=PROXY+p:1"+choice, hosts...) {
			want := "DIRECT"
			if routed.Contains(netip.MustParseAddr(hosts[i])) {
				want = "PROXY p:1"
			}
			if verdict != want {
				t.Fatalf("%q, %s: got %q, want %q", choice, hosts[i], verdict, want)
			}
		}
	}
	wantEntries(t, "all domains",
		pacVerdicts(t, s, "/?format=pac&data=domains&template=P", "chess.com", "new.chess.com", "notchess.com", "constructor"),
		[]string{"P", "P", "DIRECT", "DIRECT"})
}

func edgesOfRange(r netipx.IPRange) []string {
	return []string{r.From().Prev().String(), r.From().String(), r.To().String(), r.To().Next().String()}
}

func TestPACReturnsAnOddTemplateAsItIs(t *testing.T) {
	t.Parallel()
	const template = "\"; throw 1; //\n\\'${x}`\u2028</script>%s😀"
	got := pacVerdicts(t, serve(t, video), "/lists/all/pac?data=domains&template="+url.QueryEscape(template), "video.test")
	wantEntries(t, "verdict", got, []string{template})
}
