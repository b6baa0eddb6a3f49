package test

import (
	"errors"
	"net"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

var (
	guideOptions = regexp.MustCompile(`(?s)portalset \{\n(.*?\n)    \}\n`)
	guideExit    = regexp.MustCompile(`(?s)exit main \{.*?\}`)
)

const routerGuide = "guides/linux-router.md"

// The guide's cases, in the order of its corefile blocks.
const (
	someServices = iota
	everythingButABank
	allowList
)

func optionsOfCase(t *testing.T, nth int) string {
	t.Helper()
	block := fencedBlock(t, routerGuide, "corefile", nth)
	if isDirectiveAlone(block) {
		return strings.TrimSuffix(strings.TrimPrefix(block, "portalset {\n"), "}\n")
	}
	return guideOptions.FindStringSubmatch(block)[1]
}

// guideCorefile puts the options in the guide's server block, and binds the VLAN as it says.
func guideCorefile(t *testing.T, options string) string {
	t.Helper()
	return strings.NewReplacer(optionsOfCase(t, someServices), options, "bind ", "bind 192.168.30.1 ").
		Replace(fencedBlock(t, routerGuide, "corefile", someServices))
}

// guideRouter is a network with the VLAN of the allow-list, and a guide's server.
type guideRouter struct {
	*rig.Network
	t      *testing.T
	server *rig.Server
	device *rig.Device // on vlan30
	visits int
}

// serveGuide changes only the upstream and the hold, and checks that the WAN gets nothing.
func serveGuide(t *testing.T, corefile string) *guideRouter {
	t.Helper()
	g := &guideRouter{Network: rig.NewNetwork(t), t: t}
	g.AddLAN("vlan30", 30)
	g.device = g.AddClient("vlan30")
	corefile = strings.NewReplacer("tls://9.9.9.9", "{$UPSTREAM}", "portalset {\n", "portalset {\n"+patientHold).Replace(corefile)
	g.server = g.NewServer(rig.Config{Corefile: corefile})
	if checked := g.server.Run("check", "-conf", "Corefile"); checked.Code != 0 || strings.Contains(strings.ToLower(checked.Output), "warning") {
		t.Errorf("check finds fault with the guide:\n%s", checked.Output)
	}
	g.server.Start()
	g.server.HTTPAddr = "127.0.0.1:8053"
	awaitRules(t, g.server)

	for _, address := range []string{"192.0.2.2", "2001:db8:ffff::2", "192.168.1.1"} {
		for _, network := range []string{"udp", "tcp"} {
			reply, err := g.ISP.Exchange(network, net.JoinHostPort(address, "53"), rig.Question(rig.EndpointName, dns.TypeA))
			if err == nil && reply.Rcode != dns.RcodeRefused {
				t.Errorf("the WAN gets an answer at %s:\n%v", address, reply)
			}
		}
		_, err := g.ISP.Connect("tcp", address, 8053, rig.Patience)
		wantEqual(t, "the page is closed at "+address, errors.Is(err, syscall.ECONNREFUSED), true)
	}
	return g
}

// wantVisit gives name a new address in each family, and expects the way there.
func (g *guideRouter) wantVisit(from *rig.Device, name string, way rig.Way) (addresses []string) {
	g.t.Helper()
	g.visits++
	addresses = []string{newAddress(g.visits, false).String(), newAddress(g.visits, true).String()}
	visit(g.t, g.Network, from, name, addresses...)
	wantWay(g.t, from.Host, way, addresses...)
	return addresses
}

func (g *guideRouter) wantAskedOfISP(name string, want bool) {
	g.t.Helper()
	wantEqual(g.t, "the ISP was asked for "+name, slices.Contains(g.ISP.Resolver.Names(), name+"."), want)
}

func TestGuideSendsSomeServicesThroughATunnel(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	g := serveGuide(t, fencedBlock(t, routerGuide, "corefile", someServices))
	steered := g.wantVisit(g.Client, "www.example.org", rig.ByMain)
	g.wantAskedOfISP("www.example.org", false)
	g.wantVisit(g.Client, "elsewhere.test", rig.ByISP)
	command, output, _ := strings.Cut(fencedBlock(t, routerGuide, "console", 0), "\n")
	wantText(t, g.server.Run(strings.Fields(command)[2:]...).Output, output)

	leaked := g.ISP.Count(steered...)
	g.Main.Down()
	g.Client.AwaitWay(steered[0], rig.Rejected)
	wantEqual(t, "packets at the ISP", leaked(), 0)
}

func TestGuideSendsEverythingButABankThroughATunnel(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	g := serveGuide(t, guideCorefile(t, optionsOfCase(t, everythingButABank)))
	g.wantVisit(g.Client, "www.example.com", rig.ByISP)
	steered := g.wantVisit(g.Client, "elsewhere.test", rig.ByMain)
	g.wantAskedOfISP("www.example.com", true)
	g.wantAskedOfISP("elsewhere.test", false)

	g.Main.Remove()
	g.Client.AwaitWay(steered[0], rig.Rejected)
	g.wantVisit(g.Client, "login.example.com", rig.ByISP)
	g.Main.Create()
	g.Main.Dial(rig.EndpointName)
	g.Client.AwaitWay(steered[1], rig.ByMain)
}

func TestGuideLetsAVLANReachOnlyItsNames(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	g := serveGuide(t, guideCorefile(t, optionsOfCase(t, allowList)))
	g.wantVisit(g.device, "updates.example.org", rig.ByISP)
	g.wantVisit(g.device, "x.updates.example.org", rig.Rejected)
	wantWay(t, g.device.Host, rig.Rejected, g.wantVisit(g.Client, "elsewhere.test", rig.ByISP)...)
	wantText(t, g.server.Run("explain", "-client", g.device.IPv4, "elsewhere.test").Output, "is blocked")

	g.device.Resolver = "198.51.100.53:53"
	g.wantVisit(g.device, "time.example.net", rig.ByISP)
}

func TestGuidesCanBeCombined(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	combined := optionsOfCase(t, allowList) + guideExit.ReplaceAllString(optionsOfCase(t, someServices), "") + optionsOfCase(t, everythingButABank)
	g := serveGuide(t, guideCorefile(t, combined))
	g.wantVisit(g.device, "updates.example.org", rig.ByISP)
	wantWay(t, g.device.Host, rig.Rejected, g.wantVisit(g.Client, "www.example.org", rig.ByMain)...)
	wantWay(t, g.device.Host, rig.Rejected, g.wantVisit(g.Client, "www.example.com", rig.ByISP)...)
	g.wantVisit(g.Client, "elsewhere.test", rig.ByMain)
}
