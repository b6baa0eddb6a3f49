//go:build soak

package soak

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// stall is within the two seconds that forward waits.
const stall = 1200 * time.Millisecond

// awaitKernel waits until the office, and the addresses of a moment ago, are in the sets.
func (s *soak) awaitKernel() {
	addrs := s.load.answered(time.Now().Add(-100*time.Millisecond), time.Now())
	rig.Eventually(s, "the sets to be full", func() bool {
		listing, _ := exec.Command(testenv.Program(s, "nft"), "list", "table", "inet", "fw").Output() // it may be missing yet
		elements := strings.FieldsFunc(string(listing), func(r rune) bool { return strings.ContainsRune(", \t\n", r) })
		for _, addr := range addrs {
			if !slices.Contains(elements, addr.String()) {
				return false
			}
		}
		return slices.Contains(elements, s.office())
	})
}

func (s *soak) changeSource() {
	s.server.WriteFile("office.txt", s.office())
	s.awaitKernel()
	rig.Eventually(s, "BIRD to have the office", func() bool { return slices.Contains(s.bird.Routes(), s.office()) })
}

func (s *soak) reload() {
	s.server.Reload(rig.BySignal, rig.Corefile(fmt.Sprintf("%s\nportal round-%d.test", options, s.round), "cache"))
	if ok, _ := s.server.TryReload(rig.BySignal, rig.Corefile(options+"\ncatalog nosuch", "cache")); ok {
		s.Error("a faulty Corefile was taken")
	}
	s.server.WriteFile("Corefile", rig.Corefile(options, "cache"))
}

func (s *soak) flushSet() {
	rig.Must(s, "nft", []string{"flush ruleset", "flush set inet fw hosts"}[s.round%2])
	s.awaitKernel()
}

// stallPeers stalls the upstream and the BGP peer.
func (s *soak) stallPeers() {
	s.bird.Pause()
	defer s.bird.Resume()
	s.load.stalled.Store(true)
	together(100, func(i int) {
		time.Sleep(time.Duration(i) * time.Millisecond) // a burst would overflow the socket, which is no fault of the server
		s.load.askNew()
	})
	s.load.stalled.Store(false)
}

// crowdConnections opens more idle connections than the server has descriptors.
func (s *soak) crowdConnections() {
	for i := range descriptors + 100 {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}
		conn, err := dialer.Dial("tcp", s.server.HTTPAddr)
		s.must(err)
		defer conn.Close()
		fmt.Fprint(conn, []string{"", "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n"}[i%2])
	}
	s.load.pull("/lists/tunnel")
	s.load.askNew()
}

// overflowList checks the list "few", which the load keeps over its limit.
func (s *soak) overflowList() {
	rig.Eventually(s, "the list to be refused, and its sink to say why", func() bool {
		return s.server.Do(rig.Request{Path: "/lists/few"}).Status == http.StatusUnprocessableEntity &&
			strings.Contains(s.server.Get("/api/v1/status"), "a limit of 50 is too small")
	})
}

// hangClients leaves clients that send nothing, half a request, or never read.
func (s *soak) hangClients() {
	var conns []net.Conn
	for i := range 30 {
		conn, err := net.Dial("tcp", s.server.HTTPAddr)
		s.must(err)
		conns = append(conns, conn)
		fmt.Fprint(conn, []string{
			"", "GET /lists/tunnel HTTP/1.1\r\nHost:",
			strings.Repeat("GET /?format=json HTTP/1.1\r\nHost: x\r\n\r\n", 50),
			"GET /lists/office?wait=5m HTTP/1.1\r\nHost: x\r\nIf-None-Match: *\r\n\r\n",
			rig.Head(fmt.Sprintf("/lists/tunnel/routeros?set=large&name=router%d", i)),
		}[i%5])
	}
	// They hang through the next faults, and then vanish.
	time.AfterFunc(2*stall, func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	})
}

// fillDisk also takes the store's file, which has room of its own inside.
func (s *soak) fillDisk() {
	filler := s.server.Path("disk/filler")
	s.must(os.Rename(s.server.Path("disk/portalset.db"), filler))
	if err := os.WriteFile(filler+"2", make([]byte, 40<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		s.Fatalf("the disk did not fill up: %v", err)
	}
	rig.Eventually(s, "a full disk in the status", func() bool { return strings.Contains(s.server.Get("/api/v1/status"), "no space left") })
	s.must(errors.Join(os.Remove(filler), os.Remove(filler+"2")))
	rig.Eventually(s, "the store to recover", func() bool { return s.server.Metric("store_up") == 1 })
}

// kill restarts the server, with readOnly on a disk that it cannot write for a while.
func (s *soak) kill(readOnly bool) {
	time.Sleep(2 * time.Second) // of learning, for the kill to fall into
	close(*s.load.death.Load())
	at := time.Now()
	s.server.Kill()
	if readOnly {
		rig.Must(s, "mount", "-o", "remount,ro", s.server.Path("disk"))
	}
	s.server.Start()
	safe, kept := s.load.answered(at.Add(-3*time.Second), at.Add(-time.Second)), s.server.List("video.test?data=ip4")
	if len(safe) == 0 {
		s.Error("nothing was learned before the kill")
	}
	for _, addr := range safe {
		if !slices.Contains(kept, addr.String()) {
			s.Fatalf("the kill lost %v, which was over a second old", addr)
		}
	}
	s.load.forget()
	s.load.revive()
	if readOnly {
		rig.Eventually(s, "a read-only disk in the status", func() bool { return strings.Contains(s.server.Get("/api/v1/status"), "read-only") })
		rig.Must(s, "mount", "-o", "remount,rw", s.server.Path("disk"))
		rig.Eventually(s, "the store to recover", func() bool { return s.server.Metric("store_up") == 1 })
	}
}
