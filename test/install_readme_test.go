//go:build install

package test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

var shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")

// manualCommands returns the lines of the page's first shell block that holds text.
func manualCommands(t *testing.T, page, text string) []string {
	t.Helper()
	for _, block := range shellBlock.FindAllStringSubmatch(repositoryFile(t, page), -1) {
		if strings.Contains(block[1], text) {
			return strings.Split(strings.TrimSpace(block[1]), "\n")
		}
	}
	t.Fatalf("%s has no commands with %q", page, text)
	return nil
}

func wantNoSteeringLeft(t *testing.T, n *rig.Network) {
	t.Helper()
	wantEqual(t, "the ruleset", n.Router.NFT("list ruleset"), "")
	wantEqual(t, "marks in the routing rules", strings.Contains(n.Router.Run("ip rule; ip -6 rule"), "fwmark"), false)
}

// The test departs from the README in two ways. init gets a catalog on loopback, and since
// systemd does not run here, the test starts the unit's command with the unit's rights.
func TestInstallREADMERoutesYouTubeAndDiscordsVoice(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	// The first is in one of Discord's own zones, and the second is an address of its voice servers in a cloud.
	const voiceInZone, voiceInCloud, sameCloud = "66.22.200.77", "35.207.100.104", "35.199.255.254"
	corpus, archive := testenv.Shared(t, "iplist/corpus"), filepath.Join(t.TempDir(), "iplist.tar.gz")
	runIn(t, filepath.Dir(corpus), "tar", "--use-compress-program=gzip -1", "-cf", archive, filepath.Base(corpus))
	web := newSite(t, func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, archive) })
	n := rig.NewNetwork(t)
	n.AddLAN("br0", 2)
	client := n.AddClient("br0")
	setResolvedUpstreams(t, "nameserver "+rig.ISPResolver+"\n")

	commands := manualCommands(t, "README.md", "portalset init")
	wantEqual(t, "commands", len(commands), 3)
	dist := filepath.Dir(reserveMachineForDeb(t))
	runIn(t, dist, "sh", "-c", commands[0])
	wantText(t, runIn(t, t.TempDir(), "sh", "-c", commands[1]+" -catalog "+web.URL), commands[2], "http://192.168.2.1:8053/")
	wantEqual(t, "the last command", commands[2], "systemctl enable --now portalset")
	s := rig.New(t, rig.Config{})
	s.HTTPAddr = "127.0.0.1:8053"
	installedService(t).start(t, s, netBindService|netAdmin)
	awaitSource(t, s, web.URL, 1)
	awaitSink(t, s, "steer:tunnel", "")
	awaitRules(t, s)

	visit(t, n, client, "www.youtube.com", "203.0.113.5", "2001:db8:5::5")
	visit(t, n, client, "www.wikipedia.org", "203.0.113.6", "2001:db8:5::6")
	wantWay(t, client.Host, rig.ByMain, "203.0.113.5", "2001:db8:5::5", voiceInZone, voiceInCloud)
	wantEqual(t, "a call", client.Try("udp", voiceInZone, rig.Patience), rig.ByMain)
	wantWay(t, client.Host, rig.ByISP, "203.0.113.6", "2001:db8:5::6", sameCloud, "142.250.0.1")
	wantEqual(t, "the ISP was asked", slices.Contains(n.ISP.Resolver.Names(), "www.youtube.com."), false)
	wantEqual(t, "the page", pageStatus(client.Host, "192.168.2.1"), "200")
	t.Log(runIn(t, "", "portalset", "doctor"))

	corefile := runIn(t, "", "cat", installedCorefile)
	again := s.Command("init", "-lan", "br0", "-catalog", web.URL, "youtube")
	again.Path = "/usr/bin/portalset"
	wantText(t, rig.Spawn(t, again).Wait().Output, "overwrites no file")
	runIn(t, dist, "dpkg", "--install", debOfThisMachine(t))
	wantEqual(t, "the Corefile after an upgrade", runIn(t, "", "cat", installedCorefile), corefile)
	wantWay(t, client.Host, rig.ByMain, voiceInZone)

	s.Stop()
	runIn(t, "", "dpkg", "--remove", "portalset")
	wantNoSteeringLeft(t, n)
	_, err := os.Stat(installedStore)
	must(t, err)
}
