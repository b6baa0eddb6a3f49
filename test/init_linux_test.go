package test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

var initCatalog = map[string]string{
	"config/youtube/youtube.com.json":     `{"domains": ["youtube.com"], "ip4": ["198.51.100.1"], "cidr4": ["198.51.100.0/28"]}`,
	"config/discord/discord.gg.json":      `{"domains": ["discord.gg"], "ip4": ["198.51.100.20"], "cidr4": ["198.51.100.64/26", "198.51.100.0/28"]}`,
	"config/messengers/telegram.org.json": `{"domains": ["telegram.org"], "ip4": ["198.51.100.30"]}`,
	"config/messengers/signal.org.json":   `{"domains": ["signal.org"]}`,
}

// newInitFolder returns a server whose folder has the catalog and no Corefile yet.
func newInitFolder(t *testing.T, n *rig.Network) *rig.Server {
	t.Helper()
	s := n.NewServer(rig.Config{Files: initCatalog})
	must(t, os.Remove(s.Path("Corefile")))
	s.HTTPAddr = "127.0.0.1:8053"
	return s
}

func wantInit(t *testing.T, s *rig.Server, arguments string) string {
	t.Helper()
	result := s.Run(strings.Fields("init " + arguments)...)
	if result.Code != 0 {
		t.Fatalf("init %s: %s", arguments, result.Output)
	}
	return result.Output
}

// setResolvedUpstreams writes the file of systemd-resolved, in the /run of the test's network.
func setResolvedUpstreams(t *testing.T, text string) {
	t.Helper()
	must(t, os.MkdirAll("/run/systemd/resolve", 0o755))
	must(t, os.WriteFile("/run/systemd/resolve/resolv.conf", []byte(text), 0o644))
}

func wantClosedToTheWAN(t *testing.T, n *rig.Network) {
	t.Helper()
	for _, address := range []string{"192.0.2.2", "2001:db8:ffff::2", "192.168.1.1", "fd00:1::1"} {
		reply, err := n.ISP.Exchange("tcp", net.JoinHostPort(address, "53"), rig.Question(rig.EndpointName, dns.TypeA))
		wantEqual(t, "an answer for the WAN at "+address, err == nil && reply.Rcode != dns.RcodeRefused, false)
		wantEqual(t, "the page for the WAN at "+address, pageStatus(n.ISP.Host, address) == "200", false)
	}
	wantEqual(t, "the page for the LAN", pageStatus(n.Client.Host, "192.168.1.1"), "200")
}

func pageStatus(from *rig.Host, address string) string {
	return from.Run("curl -s --noproxy '*' -o /dev/null -w '%{http_code}' http://" + net.JoinHostPort(address, "8053") + "/ || true")
}

func TestInitSteersTheChosenServicesAndNothingElse(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	setResolvedUpstreams(t, "nameserver 192.0.2.1\n")
	s, web := newInitFolder(t, n), newSite(t, textPage(tarGzipOf(t, initCatalog)))
	wantText(t, wantInit(t, s, "-lan lan -tunnel wg0 -catalog "+web.URL+" YouTube discord, telegram"),
		"portalset -conf '"+s.Path("Corefile"), "192.168.1.1 as their only DNS server", "portalset doctor", "http://192.168.1.1:8053/")
	s.Start()
	awaitList(t, s, "tunnel?data=domains", "discord.gg", "telegram.org", "youtube.com")
	awaitRules(t, s)

	visit(t, n, n.Client, "www.youtube.com", "203.0.113.5")
	visit(t, n, n.Client, "signal.org", "203.0.113.6")
	for _, address := range []string{"203.0.113.5", "198.51.100.20", "198.51.100.70", "198.51.100.30"} {
		n.Client.AwaitWay(address, rig.ByMain)
	}
	wantWay(t, n.Client.Host, rig.ByISP, "203.0.113.6", "198.51.100.1", "198.51.100.2")
	wantEqual(t, "the ISP was asked", slices.Contains(n.ISP.Resolver.Names(), "www.youtube.com."), false)
	wantClosedToTheWAN(t, n)

	token := regexp.MustCompile(`admin_token (\w{26})\n`).FindStringSubmatch(s.ReadFile("Corefile"))[1]
	wantStatus(t, s, rig.Request{Method: http.MethodPut, Path: "/api/v1/lists/tunnel/members/signal.org", Header: bearer(token)}, http.StatusOK)
	wantText(t, s.ReadFile("edits.json"), "signal.org")
	info, err := os.Stat(s.Path("Corefile"))
	must(t, err)
	wantEqual(t, "the mode", info.Mode(), 0o600)
	wantInit(t, s, "-lan lan -catalog config -o other youtube")
	wantEqual(t, "the same token again", strings.Contains(s.ReadFile("other"), token), false)
}

func TestInitWithNoTunnelServesAListToPull(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := newInitFolder(t, n)
	must(t, os.Rename(s.Path("config"), s.Path("my #1 catalog")))
	result := s.Run("init", "-lan", "lan", "-upstream", rig.ISPResolver, "-catalog", "my #1 catalog", "youtube.com")
	wantText(t, result.Output, "http://192.168.1.1:8053/lists/tunnel")
	s.Start()
	visit(t, n, n.Client, "www.youtube.com", "203.0.113.5")
	wantEqual(t, "the list", n.Client.Run("curl -sf --noproxy '*' http://192.168.1.1:8053/lists/tunnel"), "203.0.113.5/32\n")
	wantEqual(t, "the ruleset", n.Router.NFT("list ruleset"), "")
	wantClosedToTheWAN(t, n)
}

func TestInitNeverFindsAnUpstreamThatWouldLoop(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := newInitFolder(t, rig.NewNetwork(t))
	const unsafe = "nameserver 127.0.0.53\nnameserver 192.0.2.2\nnameserver 192.168.1.9\nnameserver 10.8.0.1\nnameserver fe80::1%lan\nnameserver 0.0.0.0\n"
	const arguments = "-lan lan -tunnel wg0 -catalog config youtube"
	setResolvedUpstreams(t, unsafe)
	wantText(t, s.Run(strings.Fields("init "+arguments)...).Output,
		"192.0.2.2 is this machine", "192.168.1.9 is on the LAN", "10.8.0.1 lies behind the tunnel", "-upstream")

	setResolvedUpstreams(t, "\ufeffnameserver\t192.0.2.1 # the ISP\r\n# nameserver 192.0.2.7\r\n"+unsafe+"nameserver 2001:db8:ffff::1")
	wantInit(t, s, arguments)
	wantText(t, s.ReadFile("Corefile"), "forward . 192.0.2.1 2001:db8:ffff::1 {")

	// With only an encrypted upstream, a router with no clock can still find the time.
	wantInit(t, s, arguments+" -o encrypted -upstream tls://192.0.2.1")
	s.WriteFile("Corefile", s.ReadFile("encrypted"))
	s.Start()
	resolve(t, s, "0.openwrt.pool.ntp.org", "203.0.113.123")
}

func TestInitNamesWhatIsWrongAndWritesNothing(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s, web := newInitFolder(t, rig.NewNetwork(t)), newSite(t, http.NotFound)
	setResolvedUpstreams(t, "nameserver 192.0.2.1\n")
	s.WriteFile("taken", "mine")
	s.WriteFile("{$odd}/a/b.json", "{}")
	for arguments, parts := range map[string][]string{
		"youtube":                                   {"-lan", "lan (192.168.1.1)"},
		"-lan eth7 youtube":                         {`no device "eth7"`, "lan (192.168.1.1)", "wan (192.0.2.2)"},
		"-lan lan -tunnel wg1 youtube":              {`no device "wg1"`, "wg0 (10.8.0.2)"},
		"-lan wan youtube":                          {"wan leads to the Internet"},
		"-lan port1-2 youtube":                      {"port1-2 has no address"},
		"-lan lan -tunnel lan youtube":              {"both"},
		"-lan lan":                                  {"at least one service"},
		"-lan lan youtub":                           {`no service "youtub"; did you mean "youtube"`},
		"-lan lan telegarm":                         {`did you mean "telegram.org"?`},
		"-lan lan cooking":                          {"discord, messengers, youtube"},
		"-lan lan -upstream 192.168.1.1 youtube":    {"would go round"},
		"-lan lan -upstream quad9 youtube":          {"-upstream", "quad9"},
		"-lan lan -resolver 10.8.0.1 youtube":       {"needs -tunnel"},
		"-lan lan -allow 0.0.0.0/0 youtube":         {"whole Internet"},
		"-lan lan -allow 192.168.0.0/2 youtube":     {"is 192.0.0.0/2", "Internet"},
		"-lan lan -port 8053 youtube":               {"the page"},
		"-lan lan -tunnel lo youtube":               {"leads nowhere"},
		"-lan lan -port 70000 youtube":              {"70000"},
		"-lan lan -catalog nowhere youtube":         {"nowhere"},
		"-lan lan -catalog {$odd} a":                {"cannot stand in a Corefile"},
		"-lan lan -catalog " + web.URL + " youtube": {"404", "-catalog"},
		"-lan lan -o taken youtube":                 {"taken exists"},
	} {
		result := s.Run(strings.Fields("init -catalog config " + arguments)...)
		wantEqual(t, "exit status of "+arguments, result.Code, 1)
		wantText(t, result.Output, parts...)
	}
	wantEqual(t, "the file that was there", s.ReadFile("taken"), "mine")
	written, _ := filepath.Glob(s.Path("Corefile*"))
	wantEqual(t, "files written", len(written), 0)
}

func TestInitAsksATerminalForWhatIsMissing(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := newInitFolder(t, rig.NewNetwork(t))
	terminal, keyboard, await := newTerminalWithKeyboard(t)
	cmd := s.Command("init", "-catalog", "config")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = terminal, terminal, terminal
	asking := rig.Spawn(t, cmd)
	for _, turn := range [][2]string{{"your clients?", "br7"}, {"Try again", "lan"}, {"the tunnel?", "wg0"}, {"should it use?", "192.0.2.1"}, {"do you want?", "youtube signal"}} {
		await(turn[0])
		keyboard(turn[1] + "\n")
	}
	wantEqual(t, "exit status", asking.Wait().Code, 0)
	wantText(t, s.ReadFile("Corefile"), "bind 127.0.0.1 192.168.1.1 fd00:1::1\n", "dev wg0", "forward . 192.0.2.1", "group youtube", "portal signal.org")
}

func TestAnAddressThatIsGoneAndAMissingCorefileAreNamed(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := newInitFolder(t, rig.NewNetwork(t))
	wantText(t, s.Run().Output, "no Corefile", "portalset init")
	wantInit(t, s, "-lan lan -upstream 192.0.2.1 -catalog config youtube")
	rig.Must(t, "ip", "address", "del", "fd00:1::1/64", "dev", "lan")
	wantNoStart(t, s, "no address fd00:1::1", "`bind`")
}

func TestATakenPort53NamesItsHolderAndTheWayRound(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	dnsmasq := rig.Spawn(t, exec.Command(testenv.Program(t, "dnsmasq"), "--no-daemon", "--conf-file=/dev/null", "--listen-address=192.168.1.1",
		"--bind-interfaces", "--no-resolv", "--server=127.0.0.1#1053", "--cache-size=0", "--add-subnet=32,128", "--strip-subnet"))
	dnsmasq.WaitLog("started")
	s := newInitFolder(t, n)
	const arguments = "-lan lan -upstream 192.0.2.1 -catalog config youtube"
	message := []string{"192.168.1.1:53", fmt.Sprintf(`held by "dnsmasq" (process %d)`, dnsmasq.Pid()), "port=0", "init -port 1053"}
	wantText(t, wantInit(t, s, arguments), message...)
	wantNoStart(t, s, message...)

	must(t, os.Remove(s.Path("Corefile")))
	wantText(t, wantInit(t, s, arguments+" -port 1053"), "server=127.0.0.1#1053")
	s.Start()
	visit(t, n, n.Client, "www.youtube.com", "203.0.113.5")
	wantList(t, s, "tunnel", "203.0.113.5/32")
}
