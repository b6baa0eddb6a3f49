package test

import (
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// sharedZone is a portal that lives in a zone with other tenants.
const sharedZone = `portal video.test {
	zones 203.0.113.0/24 198.51.100.0/24
	replace 203.0.113.0/24 203.0.113.128/26
}
`

func TestOnlyThePortalsPartOfASharedZoneIsRouted(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedZone)
	wantList(t, s, "video.test", "198.51.100.0/24", "203.0.113.128/26")

	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.130", "198.51.100.7", "192.0.2.1")
	resolve(t, s, "tenant.test", "203.0.113.6")
	wantList(t, s, "video.test", "192.0.2.1/32", "198.51.100.0/24", "203.0.113.5/32", "203.0.113.128/26")
}

func TestKeyIsCutOutOfAWiderZone(t *testing.T) {
	t.Parallel()
	s := serve(t, "portal video.test {\nzones 203.0.113.0/24\nreplace 203.0.113.64/26\n}")
	resolve(t, s, "video.test", "203.0.113.70")
	wantList(t, s, "video.test", "203.0.113.0/26", "203.0.113.70/32", "203.0.113.128/25")
}

func TestCorefileWinsOverTheEnvironment(t *testing.T) {
	t.Parallel()
	s := rig.Start(t, rig.Config{
		Corefile: rig.Corefile(sharedZone + "escalate on\naggregate off"),
		Env:      []string{"SYS_REPLACE_ESCALATE_IPS=false", "SYS_REPLACE_AGGREGATE_SUBNETS=true"},
	})
	resolve(t, s, "video.test", "203.0.113.4", "203.0.113.5")
	wantList(t, s, "video.test", "198.51.100.0/24", "203.0.113.4/32", "203.0.113.5/32", "203.0.113.128/26")
}

func TestCollapseWithoutAggregateOnlyWarns(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"collapse ip4_24 2")
	resolve(t, s, "video.test", "203.0.113.5", "203.0.113.9")
	wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.9/32")
	awaitWarning(t, s, "collapse")
}

func TestCollapsedBucketOpensAgainWhenItThins(t *testing.T) {
	t.Parallel()
	s := serve(t, video+withAdmin+"aggregate\ncollapse ip4_24 3")
	resolve(t, s, "video.test", "203.0.113.4", "203.0.113.5")
	wantList(t, s, "video.test", "203.0.113.4/31")
	resolve(t, s, "video.test", "203.0.113.200")
	wantList(t, s, "video.test", "203.0.113.0/24")
	forget(t, s, "video.test/addresses/203.0.113.4")
	wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.200/32")
}
