package test

import (
	"os"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// The test copies only the files that the manual's table names.
func TestABackupMovesTheAddressesTheMappingsAndTheEdits(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	old := n.Serve(steeredVideo + mapVideo + withAdmin)
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)
	makeEdits(t, old, "PUT portals/shop.test")
	edits := editsInForce(t, old)
	old.Stop()
	wantEqual(t, "exit status of teardown", old.Run("teardown").Code, 0)

	moved := n.NewServer(rig.Config{Corefile: old.ReadFile("Corefile")})
	for _, file := range []string{"FILE", "FILE.mappings", "FILE.edits.json"} {
		wantText(t, repositoryFile(t, "docs/reference/store.md"), "| `"+file+"`")
		name := strings.Replace(file, "FILE", "portalset.db", 1)
		moved.WriteFile(name, old.ReadFile(name))
	}
	must(t, os.RemoveAll(old.Dir))
	moved.Start()

	wantList(t, moved, "video", video4+"/32", video6+"/128")
	wantEdits(t, moved, edits...)
	for _, address := range given {
		n.Client.AwaitWay(address, rig.ByMain)
	}
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)
}
