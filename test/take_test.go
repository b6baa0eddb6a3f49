package test

import (
	"testing"

	"github.com/portalset/portalset/test/rig"
)

var takeCatalog = map[string]string{
	"c/calls/voice.json": `{
		"domains": ["voice.test"], "ip4": ["198.51.100.1"],
		"cidr4": ["20.0.0.0/15", "20.1.2.0/24", "30.0.0.0/16", "30.0.7.0/24", "40.0.0.0/16", "50.0.0.0/24"],
		"cidr6": ["2001:db8::/32", "3ffe::/31"],
		"replace": {"cidr4": {"50.0.0.0/24": ["50.0.0.1"], "20.0.0.0/15": ["20.0.0.9"]}}
	}`,
	"c/calls/chat.json": `{"domains": ["chat.test"], "ip4": ["40.0.0.1"]}`,
	"c/shops/shop.json": `{"domains": ["shop.test"], "ip4": ["30.0.0.1"], "cidr4": ["40.0.0.0/16"]}`,
}

func TestWithTakeDomainsAPortalRoutesOnlyWhatWasSeenOrStated(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog c {\ntake domains\n}\nportal voice {\nzones 192.0.2.0/24\n}\nportal shop {\ntake addresses zones\n}", takeCatalog)
	resolve(t, s, "voice.test", "20.0.0.5")
	resolve(t, s, "shop.test", "203.0.113.5")
	wantList(t, s, "voice", "20.0.0.5/32", "192.0.2.0/24")
	wantList(t, s, "chat")
	wantList(t, s, "shop", "30.0.0.1/32", "40.0.0.0/16")
	wantList(t, s, "all?data=domains", "chat.test", "voice.test")

	s.Reload(rig.BySignal, rig.Corefile("catalog c {\ntake domains\ntake addresses\n}"))
	wantList(t, s, "voice", "20.0.0.5/32", "198.51.100.1/32")
}

func TestOwnZonesAreNarrowAndHoldNoAddressOfAnotherGroup(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog c {\ntake domains\n}\nportal voice {\ntake domains own_zones\n}", takeCatalog)
	wantList(t, s, "voice", "20.1.2.0/24", "30.0.7.0/24", "40.0.0.0/16", "50.0.0.1/32", "2001:db8::/32")
	wantList(t, s, "shop")

	s.WriteFile("c/shops/shop.json", `{"ip4": ["40.0.9.9", "60.0.0.1"]}`)
	awaitList(t, s, "voice", "20.1.2.0/24", "30.0.0.0/16", "50.0.0.1/32", "2001:db8::/32")
	awaitWarning(t, s, `the portal "voice" loses its own zone 40.0.0.0/16: "shop", of the group "shops", has an address in it`)

	// A new zone is tested against the files that have not changed.
	s.WriteFile("c/calls/voice.json", `{"cidr4": ["40.0.0.0/16", "60.0.0.0/24", "70.0.0.0/24"]}`)
	awaitList(t, s, "voice", "70.0.0.0/24")
	awaitWarning(t, s, "loses its own zone 20.1.2.0/24: its file no longer has it")

	// A file that turns bad keeps its say.
	s.WriteFile("c/shops/shop.json", `{`)
	awaitSource(t, s, "c", 0)
	s.WriteFile("c/calls/voice.json", `{"cidr4": ["40.0.0.0/16", "80.0.0.0/24"]}`)
	awaitList(t, s, "voice", "80.0.0.0/24")
}

func TestAWrongTakeIsReported(t *testing.T) {
	t.Parallel()
	wantRejected(t, rig.Config{Corefile: rig.Corefile("catalog c {\ntake names\n}")}, `Corefile:5: take: "names" is not a kind`)
	awaitWarning(t, serve(t, "portal a.test {\ntake domains\n}"), `"a.test" is in no catalog, so take has no effect`)
}
