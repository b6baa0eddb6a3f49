package test

import (
	"net"
	"net/http"
	"os"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

// reloading reloads a server by one trigger, and writes Corefiles that allow that trigger.
type reloading struct{ by rig.Trigger }

func (r reloading) plugins() []string {
	if r.by == rig.ByPlugin {
		return []string{rig.ReloadPlugin}
	}
	return nil
}

func (r reloading) corefile(options string) string { return rig.Corefile(options, r.plugins()...) }

func (r reloading) to(s *rig.Server, options string) { s.Reload(r.by, r.corefile(options)) }

func eachReload(t *testing.T, story func(t *testing.T, reload reloading)) {
	t.Parallel()
	for _, by := range []rig.Trigger{rig.BySignal, rig.ByPlugin} {
		t.Run(string(by), func(t *testing.T) {
			t.Parallel()
			story(t, reloading{by})
		})
	}
}

func TestReloadAppliesNewRulesToOldAddresses(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		s := serve(t, video, reload.plugins()...)
		resolve(t, s, "video.test", "203.0.113.4", "203.0.113.5")

		reload.to(s, video+"portal music.test\naggregate")
		resolve(t, s, "music.test", "192.0.2.1")
		wantList(t, s, "all", "192.0.2.1/32", "203.0.113.4/31")

		// A hook that the first reload lost would show in the second.
		reload.to(s, video+"portal music.test\nnever 203.0.113.4")
		resolve(t, s, "music.test", "192.0.2.2")
		wantList(t, s, "all", "192.0.2.1/32", "192.0.2.2/32", "203.0.113.5/32")

		s.Stop()
		s.Start()
		wantList(t, s, "all", "192.0.2.1/32", "192.0.2.2/32", "203.0.113.5/32")
	})
}

func TestReloadKeepsAddressesWithoutAStore(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		s := serve(t, video+"store off", reload.plugins()...)
		resolve(t, s, "video.test", "203.0.113.5")
		reload.to(s, video+"store off\nlist tunnel")
		wantList(t, s, "tunnel", "203.0.113.5/32")
	})
}

func TestReloadForgetsWhatADroppedDomainTaught(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		const before = "portal p video.test cdn.test\nportal music.test"
		s := serve(t, before, reload.plugins()...)
		resolve(t, s, "cdn.test", "203.0.113.1", "203.0.113.2")
		resolve(t, s, "video.test", "203.0.113.2")
		resolve(t, s, "ads.video.test", "203.0.113.3")
		resolve(t, s, "music.test", "203.0.113.4")

		reload.to(s, "portal p video.test {\nexcept ads.video.test\n}")
		wantList(t, s, "all", "203.0.113.2/32")
		wantStatus(t, s, rig.Request{Path: "/lists/music.test"}, http.StatusNotFound)

		s.Stop()
		s.WriteFile("Corefile", reload.corefile(before))
		s.Start()
		wantList(t, s, "all", "203.0.113.2/32")
	})
}

func TestReloadKeepsWhatAnAliasTaught(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	s.Upstream.SetRecords("alias.test", "alias.test. CNAME video.test.", "video.test. CNAME cdn.test.", "cdn.test. A 203.0.113.5")
	wantAnswer(t, s.Ask("alias.test", dns.TypeA), "203.0.113.5")
	s.Reload(rig.BySignal, rig.Corefile(video))
	wantList(t, s, "video.test", "203.0.113.5/32")
}

func TestReloadTightensLimitsOnOldAddresses(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"allow_private")
	resolveWithTTL(t, s, "video.test", 0, "10.0.0.1")
	resolve(t, s, "video.test", "203.0.113.1")
	resolveWithTTL(t, s, "video.test", 0, "203.0.113.2")
	resolve(t, s, "video.test", "203.0.113.3")

	s.Reload(rig.BySignal, rig.Corefile(video))
	wantList(t, s, "all", "203.0.113.1/32", "203.0.113.2/32", "203.0.113.3/32")
	s.Reload(rig.BySignal, rig.Corefile(video+"max_addresses 2"))
	wantList(t, s, "all", "203.0.113.2/32", "203.0.113.3/32")
	s.Reload(rig.BySignal, rig.Corefile(video+"keep 1s"))
	waitUntilGone(t, s, "203.0.113.2/32")
	wantList(t, s, "all", "203.0.113.3/32")
}

func TestReloadReadsTheCatalogAgain(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog config", smallCatalog)
	resolve(t, s, "chat.test", "192.0.2.1")
	s.WriteFile("config/talk/chat.test.json", `{"domains": ["chat.test"], "cidr4": ["11.0.1.0/24"]}`)
	s.Reload(rig.BySignal, s.ReadFile("Corefile"))
	wantList(t, s, "chat.test", "11.0.1.0/24", "192.0.2.1/32")
}

func TestFailedReloadLeavesTheOldConfigurationRunning(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		busy := occupy(t)
		// Each would also drop the portal and add a token, if any of it took effect.
		const change = "portal music.test\nhttp {$HTTP_ADDR} {\ntoken new\n}\n"
		for name, c := range map[string]struct{ corefile, cause string }{
			"wrong option":   {corefile: reload.corefile(change + "keep long"), cause: `"long"`},
			"broken catalog": {corefile: reload.corefile(change + "catalog broken"), cause: "video.json:1"},
			"newer store":    {corefile: reload.corefile(change + "store newer.db"), cause: "newer"},
			"busy HTTP port": {corefile: reload.corefile("portal music.test\nhttp " + busy), cause: "in use"},
			"busy DNS port": {
				corefile: reload.corefile(change+"store other.db") + ".:" + rig.Port(busy) + " {\nbind 127.0.0.1\n}\n",
				cause:    "in use",
			},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s := rig.Start(t, rig.Config{
					Corefile: reload.corefile(video),
					Files:    map[string]string{"broken/media/video.json": "{", "newer.db": newerStore(t)},
				})
				resolve(t, s, "video.test", "203.0.113.5")

				ok, logs := s.TryReload(reload.by, c.corefile)
				wantEqual(t, "reloaded", ok, false)
				wantText(t, logs, c.cause)
				resolve(t, s, "video.test", "203.0.113.9")
				resolve(t, s, "music.test", "192.0.2.1")
				wantList(t, s, "all", "203.0.113.5/32", "203.0.113.9/32")

				reload.to(s, video+"list mended")
				s.Stop()
				s.Start()
				wantList(t, s, "mended", "203.0.113.5/32", "203.0.113.9/32")
			})
		}
	})
}

func TestDirectiveCanBeRemovedAndPutBack(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		s := serve(t, video, reload.plugins()...)
		resolve(t, s, "video.test", "203.0.113.5")

		s.Reload(reload.by, rig.Block(".", reload.plugins()...))
		resolve(t, s, "video.test", "192.0.2.1")
		waitUntilClosed(t, s.HTTPAddr)
		wantReleased(t, s, "portalset.db", "203.0.113.5/32")

		reload.to(s, video)
		resolve(t, s, "video.test", "203.0.113.9")
		wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.9/32")
	})
}

func TestDirectiveCanBeAddedAfterAFailedTry(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		s := rig.Start(t, rig.Config{Corefile: rig.Block(".", reload.plugins()...)})
		ok, _ := s.TryReload(reload.by, reload.corefile(video)+".:"+rig.Port(occupy(t))+" {\nbind 127.0.0.1\n}\n")
		wantEqual(t, "reloaded", ok, false)
		reload.to(s, video)
		resolve(t, s, "video.test", "203.0.113.5")
		wantList(t, s, "video.test", "203.0.113.5/32")
	})
}

func TestReloadMovesTheStore(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		s := serve(t, video, reload.plugins()...)
		resolve(t, s, "video.test", "203.0.113.5")
		reload.to(s, video+"store moved.db")
		// The old store closes in the background, and takes what is learned until then.
		wantReleased(t, s, "portalset.db", "203.0.113.5/32")
		resolve(t, s, "video.test", "203.0.113.9")
		s.Stop()
		s.Start()
		wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.9/32")
	})
}

func TestReloadTurnsTheStoreOnAndOff(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"store off")
	resolve(t, s, "video.test", "203.0.113.5")
	s.Reload(rig.BySignal, rig.Corefile(video))
	s.Reload(rig.BySignal, rig.Corefile(video+"store off"))
	wantReleased(t, s, "portalset.db", "203.0.113.5/32") // its last write is in the background
	resolve(t, s, "video.test", "203.0.113.9")
	wantList(t, s, "video.test", "203.0.113.5/32", "203.0.113.9/32")
	wantReleased(t, s, "portalset.db", "203.0.113.5/32")
}

func TestReloadDoesNotTripOverItsOwnStoreOrPort(t *testing.T) {
	t.Parallel()
	for name, respelled := range map[string]func(*rig.Server) string{
		"full path": func(s *rig.Server) string { return `store "` + s.Path("portalset.db") + `"` },
		"symlink":   func(*rig.Server) string { return "store here/portalset.db" },
		"host name": func(s *rig.Server) string { return "http localhost:" + rig.Port(s.HTTPAddr) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, video)
			must(t, os.Symlink(".", s.Path("here")))
			resolve(t, s, "video.test", "203.0.113.5")
			s.Reload(rig.BySignal, rig.Corefile(video+respelled(s)))
			wantList(t, s, "video.test", "203.0.113.5/32")
		})
	}
}

func TestReloadMovesGuardsAndClosesTheListener(t *testing.T) {
	eachReload(t, func(t *testing.T, reload reloading) {
		s := serve(t, video, reload.plugins()...)
		resolve(t, s, "video.test", "203.0.113.5")

		reload.to(s, video+withTokens)
		wantStatus(t, s, rig.Request{Path: "/lists/all"}, http.StatusUnauthorized)

		old := s.HTTPAddr
		s.HTTPAddr = rig.FreeAddr(t)
		reload.to(s, video+"http "+s.HTTPAddr)
		wantList(t, s, "all", "203.0.113.5/32")
		waitUntilClosed(t, old)

		reload.to(s, video+"http off")
		waitUntilClosed(t, s.HTTPAddr)
		resolve(t, s, "video.test", "203.0.113.9")
	})
}

// occupy returns an address that is taken until the test ends.
func occupy(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", rig.FreeAddr(t))
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

func waitUntilClosed(t *testing.T, addr string) {
	t.Helper()
	rig.Eventually(t, addr+" to close", func() bool {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			_ = conn.Close()
		}
		return err != nil
	})
}

// wantReleased expects that another server can take a store of s, and finds entries in it.
func wantReleased(t *testing.T, s *rig.Server, store string, entries ...string) {
	t.Helper()
	other := rig.New(t, rig.Config{Corefile: rig.Corefile(video + `store "` + s.Path(store) + `"`)})
	// On a slow disk, the last write can hold the lock for longer than a start waits for it.
	rig.Eventually(t, "the store to be released", other.TryStart)
	wantList(t, other, "video.test", entries...)
	other.Stop()
}
