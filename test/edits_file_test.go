package test

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestAnEditsFileThatAPersonHasChangedIsRead(t *testing.T) {
	t.Parallel()
	const byHand = "\ufeff{\"format\": 1, \"edits\": [\r\n{\"kind\": \"member\", \"target\": \"tunnel\", \"value\": \"office\"},\r\n" +
		"{\"kind\": \"domain\", \"target\": \"bank.test\", \"value\": \"not a domain\"}\r\n]}\r\n"
	s := serveWithFiles(t, editable, map[string]string{editsFile: byHand})
	wantList(t, s, "tunnel", "198.51.100.0/24")
	awaitWarning(t, s, "it holds a space")

	// A change that the server has not read yet is not overwritten by the next edit.
	s.WriteFile(editsFile, strings.Replace(byHand, "not a domain", "mybank.test", 1))
	makeEdits(t, s, "PUT portals/shop.test")
	wantEdits(t, s, "member tunnel office", "domain bank.test mybank.test", "portal shop.test")

	must(t, os.Remove(s.Path(editsFile)))
	s.Reload(rig.BySignal, rig.Corefile(editable))
	wantEdits(t, s)
}

func TestADamagedEditsFileIsKeptAside(t *testing.T) {
	t.Parallel()
	const damaged = "{\"format\": 1,\n\"edits\": [{\"kind\": \"por"
	s := serveWithFiles(t, editable, map[string]string{editsFile: damaged})
	awaitWarning(t, s, editsFile+":2: the edits are damaged")
	makeEdits(t, s, "PUT portals/a.test")

	// Damage while the server runs loses none of the edits in force.
	s.WriteFile(editsFile, damaged)
	makeEdits(t, s, "PUT portals/b.test")
	s.Kill()
	s.Start()
	wantEdits(t, s, "portal a.test", "portal b.test")
	aside, err := filepath.Glob(s.Path(editsFile + ".damaged-*"))
	must(t, err)
	wantEqual(t, "the files kept aside", len(aside), 2)
	for _, path := range aside {
		wantEqual(t, path, s.ReadFile(filepath.Base(path)), damaged)
	}
}

func TestAnEditsFileOfALaterReleaseIsLeftAlone(t *testing.T) {
	t.Parallel()
	const later = `{"format": 2, "changes": []}`
	s := serveWithFiles(t, editable, map[string]string{editsFile: later})
	awaitWarning(t, s, "a later release")
	wantText(t, editingStatus(t, s).Reason, "format 2")
	wantStatus(t, s, asAdmin("PUT portals/a.test"), http.StatusConflict)
	resolve(t, s, "video.test", "203.0.113.1")
	wantEqual(t, "the file", s.ReadFile(editsFile), later)
}

func TestOnAFullDiskAnEditIsRefusedAndTheEarlierOnesStay(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s := rig.New(t, rig.Config{Corefile: rig.Corefile(editable + "edits disk/edits.json")})
	must(t, os.Mkdir(s.Path("disk"), 0o700))
	rig.Must(t, "mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", s.Path("disk"))
	t.Cleanup(func() { rig.Must(t, "umount", "-l", s.Path("disk")) })
	s.Start()
	makeEdits(t, s, "PUT lists/tunnel/members/office", "PUT portals/bank.test/pause?for=2s")
	wantEqual(t, "the disk is full", errors.Is(os.WriteFile(s.Path("disk/filler"), make([]byte, 1<<17), 0o600), syscall.ENOSPC), true)

	refused := wantStatus(t, s, asAdmin("PUT portals/video.test/zones/192.0.2.0/24"), http.StatusConflict)
	wantText(t, refused.Body, "disk/edits.json: no space left on device")
	wantList(t, s, "tunnel", "198.51.100.0/24")
	rig.Eventually(t, "the pause to end all the same", func() bool { return len(editsInForce(t, s)) == 1 })
	s.Kill()
	s.Start()
	wantEdits(t, s, "member tunnel office")

	must(t, os.Remove(s.Path("disk/filler")))
	makeEdits(t, s, "PUT portals/video.test/zones/192.0.2.0/24")
}
