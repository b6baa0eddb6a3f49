package test

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

func TestSteeringReplacesASilentPeerWithinEightSeconds(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "steer video main spare")
	wantWithin(t, "from silence to the spare exit", 8*time.Second, func() time.Duration {
		n.Main.Answer()
		n.Client.AwaitWay(video4, rig.ByMain)
		// The worst moment to fall silent is just after a probe.
		asked := len(n.Main.Resolver.Asked())
		rig.Eventually(t, "a probe", func() bool { return len(n.Main.Resolver.Asked()) > asked })
		n.Main.Silence()
		return timeUntil(t, n.Client.Host, video4, rig.BySpare)
	})
	wantWay(t, n.Client.Host, rig.BySpare, video4, video6)
	awaitMetric(t, s, 0, "exit_up", "exit=main")
	n.Main.Answer()
	n.Client.AwaitWay(video6, rig.ByMain)
}

func TestSteeringReplacesALinkThatGoesDownWithinASecond(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	serveVideo(t, n, "steer video main spare")
	wantWithin(t, "from a link's fall to the spare exit", time.Second, func() time.Duration {
		n.Main.Up()
		n.Client.AwaitWay(video4, rig.ByMain)
		n.Main.Down()
		return timeUntil(t, n.Client.Host, video4, rig.BySpare)
	})
	wantWay(t, n.Client.Host, rig.BySpare, video4, video6)
	wantWay(t, n.Client.Host, rig.ByISP, other4, other6)
}

// keepSending sends on connections that are already open, whatever becomes of them.
func keepSending(t *testing.T, from *rig.Host, addresses ...string) {
	t.Helper()
	for _, address := range addresses {
		for _, protocol := range []string{"tcp", "udp"} {
			conn, err := from.Connect(protocol, address, rig.EchoPort, rig.Patience)
			must(t, err)
			must(t, conn.SetDeadline(time.Time{}))
			t.Cleanup(func() { _ = conn.Close() })
			go func() {
				for ticks := time.Tick(50 * time.Millisecond); t.Context().Err() == nil; <-ticks {
					_, _ = conn.Write([]byte("."))
				}
			}()
		}
	}
}

// watchedStream is a stream from the client, beside connections that stay open and a
// stream of the router's own. Each step of it fails if the ISP has seen a packet.
func watchedStream(t *testing.T, n *rig.Network) (step func(when string, ways ...rig.Way)) {
	t.Helper()
	leaked := n.ISP.Count(video4, video6)
	keepSending(t, n.Client.Host, video4, video6)
	client := startStream(t, n.Client.Host, video4, video6)
	startStream(t, n.Router, video4, video6)
	return func(when string, ways ...rig.Way) {
		t.Helper()
		client.await(when, ways...)
		if packets := leaked(); packets > 0 {
			t.Fatalf("%s, the ISP has got %d packets; the client's ways: %v", when, packets, client.counts())
		}
	}
}

func TestKillSwitchHoldsThroughFailuresOfBothTunnels(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	serveVideo(t, n, "steer video main spare")
	step := watchedStream(t, n)
	step("at first", rig.ByMain)
	n.Main.Remove()
	step("with the first device gone", rig.BySpare)
	n.Spare.Silence()
	step("with the second peer silent", rig.Rejected)
	n.Spare.Down()
	step("with both links down", rig.Rejected)
	wantWay(t, n.Client.Host, rig.ByISP, other4, other6)
	n.Main.Create()
	n.Main.Dial(n.Main.Endpoint)
	step("with the first device back", rig.ByMain)
}

func TestKillSwitchHoldsThroughReloadsAndKills(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const rule, music = "steer video main spare\n", "portal music music.test\nsteer music direct\n"
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, rule)
	step := watchedStream(t, n)
	for i, c := range []struct {
		rules string
		way   rig.Way
	}{
		{rule, rig.ByMain},
		{music + rule, rig.ByMain},
		{"steer video spare main\n" + music, rig.BySpare},
		{"list films {\nportal video\n}\nsteer films main", rig.ByMain},
		{"marks 0x00ff0000\nsteer video spare", rig.BySpare},
		{rule, rig.ByMain},
	} {
		reloadVideo(s, c.rules)
		step(fmt.Sprint("after reload ", i+1), c.way)
	}
	if ok, _ := s.TryReload(rig.BySignal, rig.RouterCorefile(steeredVideo+"steer video nowhere")); ok {
		t.Fatal("a rule with an unknown exit was taken")
	}
	step("after a faulty reload", rig.ByMain)
	s.WriteFile("Corefile", rig.RouterCorefile(steeredVideo+rule))

	s.Kill()
	step("after kill -9", rig.ByMain)
	n.Main.Remove()
	// Only a route rejects now, and the kernel limits the rate of its ICMP errors.
	step("with no server and no device", rig.Rejected, rig.NoReply)
	s.Start()
	step("after the next start", rig.BySpare)
	s.Stop()
	step("after a clean stop", rig.BySpare)
}

func TestKillSwitchKeepsRepliesToStrayPacketsInTheTunnel(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	serveVideo(t, n, "steer video main")
	leaked := n.ISP.Count(video4, video6)
	n.Main.IP(`address add %[1]s dev lo
		address add %[2]s dev far nodad
		route add 10.8.0.2 dev far src %[1]s
		route add fd00:8::2 dev far src %[2]s`, video4, video6)
	for _, router := range []string{"10.8.0.2", "fd00:8::2"} {
		wantEqual(t, "a packet to a closed port", n.Main.Try("udp", router, rig.Patience), rig.Rejected)
	}
	wantEqual(t, "packets at the ISP", leaked(), 0)
}

// The store gets an address within a second, and the kernel has it at once.
func TestKillSwitchKeepsAnAddressThatTheStoreMissed(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "store off\nsteer video main")
	step := watchedStream(t, n)
	s.Kill()
	s.Start()
	visit(t, n, n.Client, "new.video.test", other4, other6)
	wantWay(t, n.Client.Host, rig.ByMain, other4, other6)
	step("after the restart", rig.ByMain)
}

func TestRepairIsLoggedAndRestoresAnAddressThatTheStoreMissed(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "store off\nsteer video main")
	s.Kill()
	s.Start()
	awaitRules(t, s)
	for repairs := 1; repairs <= 2; repairs++ {
		n.Router.NFT("flush ruleset")
		awaitLogCount(t, s, "changed the nftables rules; they are restored", repairs)
		wantWay(t, n.Client.Host, rig.ByMain, video4, video6)
	}
}

func TestSteeringReturnsWithinASecondOfAFlushedRuleset(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "steer video main")
	wantWithin(t, "from a flush to the tunnel", time.Second, func() time.Duration {
		n.Router.NFT("flush ruleset")
		return timeUntil(t, n.Client.Host, video4, rig.ByMain)
	})
	wantWay(t, n.Client.Host, rig.ByMain, video4, video6)

	// A paused server leaves the window open for as long as the test needs.
	s.Pause()
	n.Router.NFT("flush ruleset")
	leaking, unrelated := n.Client.Download(video4), n.Client.Download(other4)
	wantEqual(t, "the way in the window", leaking.Way, rig.ByISP)
	s.Resume()
	awaitReset(t, leaking)
	must(t, unrelated.Receive(1<<20))
}

// awaitReset keeps a download going, and sending, until the router resets it.
func awaitReset(t *testing.T, download *rig.Conn) {
	t.Helper()
	var err error
	rig.Eventually(t, "the download to be cut", func() bool {
		_ = download.SetDeadline(time.Now().Add(rig.Patience))
		_, err = download.Write([]byte("."))
		return err != nil
	})
	if !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the download ended with %v, and not with a reset", err)
	}
}

func TestDownloadKeepsItsWayUntilItsExitGoesDown(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const rules = "set films {\nfrom films.txt\n}\nsteer films main spare\n"
	n := rig.NewNetwork(t)
	n.Main.Down()
	s := n.NewServer(rig.Config{Corefile: rig.RouterCorefile(steeredVideo + rules), Files: map[string]string{"films.txt": video4 + "\n" + video6}})
	s.Start()
	n.Client.AwaitWay(video4, rig.BySpare)
	var downloads []*rig.Conn
	for i, address := range []string{video4, video6, other4, other6} {
		downloads = append(downloads, n.Client.Download(address))
		wantEqual(t, "the way to "+address, downloads[i].Way, []rig.Way{rig.BySpare, rig.ByISP}[i/2])
	}
	// Another site would answer these connections with a reset.
	wantFlowing := func(when string, downloads ...*rig.Conn) {
		t.Helper()
		for _, download := range downloads {
			if err := download.Receive(8 << 20); err != nil {
				t.Fatalf("%s, the download from %v ended: %v", when, download.RemoteAddr(), err)
			}
		}
	}

	n.Main.Up()
	n.Client.AwaitWay(video4, rig.ByMain)
	wantFlowing("after the return of the first exit", downloads...)
	s.WriteFile("films.txt", other4+"\n"+other6)
	n.Client.AwaitWay(video6, rig.ByISP)
	n.Client.AwaitWay(other6, rig.ByMain)
	wantFlowing("after a change of the list", downloads...)
	reloadVideo(s, "steer video block\n"+rules)
	visit(t, n, n.Client, "www.video.test", "198.51.100.77")
	wantWay(t, n.Client.Host, rig.Rejected, "198.51.100.77")
	wantFlowing("after a reload", downloads...)
	s.Kill()
	s.Start()
	visit(t, n, n.Client, "new.video.test", "198.51.100.78")
	wantFlowing("after a restart", downloads...)

	n.Spare.Down()
	awaitReset(t, downloads[0])
	awaitReset(t, downloads[1])
	wantFlowing("after another exit went down", downloads[2:]...)
}
