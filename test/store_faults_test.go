package test

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/test/rig"
)

const storeSinks = "nftables all inet fw v4\nnftables all inet fw h4\nfile all text list.txt\n"

// learnedOnSmallDisk returns a stopped server that has pushed its addresses to the sinks,
// and stored them on a file system of their own, in the folder "disk".
func learnedOnSmallDisk(t *testing.T) (s *rig.Server, entries []string) {
	t.Helper()
	nftLoad(t, "table inet fw {\nset v4 { type ipv4_addr; flags interval; }\nset h4 { type ipv4_addr; }\n}")
	s = rig.New(t, rig.Config{Corefile: rig.Corefile(video + "store disk/portalset.db\n" + storeSinks)})
	must(t, os.Mkdir(s.Path("disk"), 0o700))
	rig.Must(t, "mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", s.Path("disk"))
	t.Cleanup(func() { rig.Must(t, "umount", "-l", s.Path("disk")) })
	s.Start()
	for n := range 10 {
		var addresses []string
		for i := range 10 {
			addr := netip.AddrFrom4([4]byte{203, 0, 113, byte(2 * (10*n + i))})
			addresses, entries = append(addresses, addr.String()), append(entries, addr.String()+"/32")
		}
		resolve(t, s, fmt.Sprintf("n%d.video.test", n), addresses...)
	}
	awaitNFT(t, "v4", entries...)
	awaitNFT(t, "h4", entries...)
	s.Stop()
	return s, entries
}

func storeHealth(s *rig.Server) health.Store {
	var report health.Report
	s.GetJSON("/api/v1/status", &report)
	return report.Store
}

func TestAStoreThatCannotBeWrittenIsServed(t *testing.T) {
	for name, spoil := range map[string]func(t *testing.T, s *rig.Server){
		"read-only": func(t *testing.T, s *rig.Server) { rig.Must(t, "mount", "-o", "remount,ro", s.Path("disk")) },
		"damaged and full": func(t *testing.T, s *rig.Server) {
			content := []byte(s.ReadFile("disk/portalset.db"))
			content[16] ^= 1 // in the first header
			must(t, os.WriteFile(s.Path("disk/portalset.db"), content, 0o600))
			err := os.WriteFile(s.Path("disk/filler"), make([]byte, 1<<20), 0o600)
			wantEqual(t, "the disk is full", errors.Is(err, syscall.ENOSPC), true)
		},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			s, entries := learnedOnSmallDisk(t)
			spoil(t, s)
			s.Start()
			wantList(t, s, "all", entries...)
			awaitSinkEntries(t, s, "nftables:inet/fw/v4", len(entries))
			wantNFT(t, "v4", entries...)
			awaitWarning(t, s, "working from memory")
			if store := storeHealth(s); store.Up || store.Error == "" || store.Note != "" {
				t.Errorf("want a store that is down, and has lost nothing; got %+v", store)
			}
		})
	}
}

func TestSinksKeepWhatTheyHoldWhileTheStoreIsLost(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"unreadable":  func(path string) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o700)) },
		"overwritten": func(path string) error { return os.WriteFile(path, make([]byte, 50_000), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			s, entries := learnedOnSmallDisk(t)
			file := s.ReadFile("list.txt")
			must(t, spoil(s.Path("disk/portalset.db")))
			for start := range 2 {
				s.Start()
				added := fmt.Sprint("192.0.2.", 2*start)
				resolve(t, s, "video.test", added)
				entries = append(entries, added+"/32")
				for _, set := range []string{"v4", "h4"} {
					awaitSinkNote(t, s, "nftables:inet/fw/"+set, "the store could not be read")
					awaitNFT(t, set, entries...)
				}
				awaitSink(t, s, "file:", "the store could not be read")
				wantText(t, storeHealth(s).Note, "sinks keep what their targets hold until")
				s.Stop()
				wantEqual(t, "the file", s.ReadFile("list.txt"), file)
			}

			s.Start()
			resolve(t, s, "video.test", "192.0.2.0", "192.0.2.2")
			s.Reload(rig.BySignal, strings.Replace(s.ReadFile("Corefile"), storeSinks, storeSinks+"keep 1s\n", 1))
			awaitNFT(t, "v4", "192.0.2.0/32", "192.0.2.2/32")
			awaitNFT(t, "h4", "192.0.2.0/32", "192.0.2.2/32")
			rig.Eventually(t, "the file", func() bool { return s.ReadFile("list.txt") == "192.0.2.0/32\n192.0.2.2/32\n" })
			wantEqual(t, "the note", storeHealth(s).Note, "")
		})
	}
}

func TestAStoreCutToNothingEmptiesNoSetAndFreezesNoFile(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	s, entries := learnedOnSmallDisk(t)
	must(t, os.Truncate(s.Path("disk/portalset.db"), 0))
	s.Start()
	resolve(t, s, "video.test", "192.0.2.0")
	for _, set := range []string{"v4", "h4"} {
		awaitSinkNote(t, s, "nftables:inet/fw/"+set, "the store could not be read")
		awaitNFT(t, set, append(entries, "192.0.2.0/32")...)
	}
	rig.Eventually(t, "the file", func() bool { return s.ReadFile("list.txt") == "192.0.2.0/32\n" })
	wantText(t, storeHealth(s).Note, "the file was empty")
}
