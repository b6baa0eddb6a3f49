package test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func (all resolvers) awaitEdits(t *testing.T, lines ...string) {
	t.Helper()
	for i, s := range all {
		rig.Eventually(t, fmt.Sprintf("server %d to have the edits %q", i, lines), func() bool { return slices.Equal(editsInForce(t, s), lines) })
	}
}

func TestAnEditReachesEveryServerOfACluster(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	all := startResolvers(t, clusterOptions(db.URL()))
	makeEdits(t, all[0], "PUT portals/shop.test")
	resolve(t, all[0], "www.shop.test", "203.0.113.1")
	all.await(t, "203.0.113.1")
	pause := makeEdits(t, all[1], "PUT portals/shop.test/pause")
	all.awaitEdits(t, "portal shop.test", "pause shop.test")

	// A server that was away does not bring back what was undone, even to an empty database.
	all[2].Kill()
	makeEdits(t, all[0], "DELETE edits/"+pause.ID)
	all[:2].awaitEdits(t, "portal shop.test")
	db.Kill()
	makeEdits(t, all[0], "PUT portals/shop.test/domains/a.test")
	makeEdits(t, all[1], "PUT portals/shop.test/domains/b.test")
	db.Start()
	all[2].Start()
	want := []string{"portal shop.test", "domain shop.test a.test", "domain shop.test b.test"}
	all.awaitEdits(t, want...)
	all.awaitUp(t)
	for _, s := range all {
		wantEqual(t, "malformed records", clusterStatus(s).Skipped.Malformed, 0)
	}

	db.Do("FLUSHALL")
	db.Await("b.test", "HVALS", "{portalset:edits}:state")

	// Each server has saved them.
	db.Kill()
	all[2].Kill()
	all[2].Start()
	wantEdits(t, all[2], want...)
}

func TestSharedEditsOfALaterFormatAreLeftAlone(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	db.Do("HSET", "{portalset:edits}:state", "format", "2")
	all := resolvers{serve(t, clusterOptions(db.URL())), serve(t, clusterOptions(db.URL()))}
	makeEdits(t, all[0], "PUT portals/shop.test")
	awaitWarning(t, all[0], `the shared edits have format "2"`)
	resolve(t, all[0], "video.test", "203.0.113.1")
	all.await(t, "203.0.113.1")
	wantText(t, db.Do("HLEN", "{portalset:edits}:state"), "1")
	wantEdits(t, all[1])
}
