package test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/routerostest"
	"github.com/portalset/portalset/test/rig"
)

// comingFrom prepares the example of the manual that reads the other tool's file.
func comingFrom(t *testing.T, file string, replacements ...string) *rig.Server {
	t.Helper()
	for _, block := range corefileBlock.FindAllStringSubmatch(repositoryFile(t, "docs/guides/coming-from.md"), -1) {
		if strings.Contains(block[1], "from "+file+" {") {
			return rig.New(t, rig.Config{
				Corefile: strings.NewReplacer(replacements...).Replace(onLoopback(block[1])),
				Files:    map[string]string{file: fencedBlock(t, "guides/coming-from.md", regexp.QuoteMeta(file), 0)},
			})
		}
	}
	t.Fatalf("no example reads %s", file)
	return nil
}

func askForBankAndVideo(t *testing.T, s *rig.Server) {
	t.Helper()
	s.Start()
	resolve(t, s, "bank.example", "203.0.113.9")
	resolve(t, s, "www.video.example", "203.0.113.5")
	wantList(t, s, "vpn?data=domains", "video.example")
}

func TestComingFromALinuxRouterRoutesTheVideoAndNotTheBank(t *testing.T) {
	t.Parallel()
	for _, file := range []string{"dnsmasq.conf", "smartdns.conf", "pbr", "podkop", "config.json"} {
		t.Run(file, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			nftLoad(t, "table inet fw4 {\nset vpn4 { type ipv4_addr; }\n}\n")
			askForBankAndVideo(t, comingFrom(t, file))
			var ruleset string
			rig.Eventually(t, "the kernel to have the address", func() bool {
				ruleset = rig.Must(t, "nft", "list", "ruleset")
				return strings.Contains(ruleset, "203.0.113.5")
			})
			if strings.Contains(ruleset, "203.0.113.9") {
				t.Errorf("the bank is routed:\n%s", ruleset)
			}
		})
	}
}

func TestComingFromRouterOSFillsTheSameAddressList(t *testing.T) {
	t.Parallel()
	router := routerostest.Start(t, true)
	s := comingFrom(t, "static.rsc", "https://192.168.88.1", router.URL)
	s.Env = append(s.Env, "ROUTER_PASSWORD="+routerostest.Password)
	trustRouter(s, router)
	askForBankAndVideo(t, s)
	rig.Eventually(t, "the router to have the address", func() bool { return fmt.Sprint(router.Entries("vpn")) == "[203.0.113.5 portalset]" })
}
