package test

import (
	"net"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestBGPFaultIsNamedOnceAndThePeerCatchesUp(t *testing.T) {
	t.Parallel()
	const password = "md5-4be1d0"
	const signed = toUs + `password "` + password + `";`
	for name, c := range map[string]struct{ ours, broken, mended, cause string }{
		"dead peer":      {mended: toUs, cause: "connection refused"},
		"wrong password": {ours: "password " + password, broken: toUs + `password "other";`, mended: signed, cause: "the password is wrong"},
		"no password":    {broken: signed, mended: toUs, cause: "it wants a password"},
		"its AS":         {broken: "local as 64999; neighbor 192.0.2.1 as 64512;", mended: toUs, cause: "the peer is not in AS 64513"},
		"our AS":         {broken: "local as 64513; neighbor 192.0.2.1 as 64999;", mended: toUs, cause: "does not expect us in AS 64512"},
		"stranger":       {broken: "local as 64513; neighbor 192.0.2.99 as 64512; multihop; passive;", mended: toUs, cause: "our address as a neighbour"},
	} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			bird := rig.NewBird(t, 0)
			if c.broken != "" {
				bird.Start(birdSession(c.broken))
			}
			// An answer that was held would outlast the client's patience.
			s := serve(t, video+"hold 5m\n"+bgpOption(firstPeer+c.ours))
			awaitSink(t, s, "bgp:192.0.2.2", c.cause)
			resolve(t, s, "video.test", "203.0.113.5")
			rig.Eventually(t, "a second failure", func() bool { return s.Metric("sink_errors_total", "sink=bgp:192.0.2.2") >= 2 })
			awaitWarning(t, s, c.cause)
			wantEqual(t, "sink_up", s.Metric("sink_up", "sink=bgp:192.0.2.2"), 0)

			bird.Start(birdSession(c.mended))
			awaitBirdRoutes(t, bird, "203.0.113.5/32")
			awaitSink(t, s, "bgp:192.0.2.2", "")
			wantOutages(t, s, "bgp:192.0.2.2", 1)
			wantEqual(t, "the password shows", strings.Contains(s.Logs()+s.Get("/api/v1/status"), password), false)
		})
	}
}

func TestBGPPeerDialsInOnceThePortIsFreeAndThePasswordRight(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	corefile := func(password string) string {
		// Nothing listens on the peer's port, so only its own call can succeed.
		return rig.Corefile("portal video.test {\nzones 203.0.113.0/24\n}\n" + bgpOption("peer 192.0.2.2:1 64513\nlisten :1179\npassword "+password))
	}
	bird := rig.NewBird(t, 0)
	taken, err := net.Listen("tcp4", ":1179")
	must(t, err)
	s := rig.Start(t, rig.Config{Corefile: corefile("wrong")})
	awaitSink(t, s, "bgp:192.0.2.2", "address already in use")
	must(t, taken.Close())
	awaitSink(t, s, "bgp:192.0.2.2", "no answer")
	bird.Start(birdSession(`local as 64513; neighbor 192.0.2.1 port 1179 as 64512; password "right"; connect retry time 2;`))
	s.Reload(rig.BySignal, corefile("right"))
	awaitBirdRoutes(t, bird, "203.0.113.0/24")
}
