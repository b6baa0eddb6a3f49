package test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const journalName = "portalset.db.mappings"

// killer ends a server at random moments, while a client asks for new names.
type killer struct {
	t      *testing.T
	n      *rig.Network
	server *rig.Server
	asked  atomic.Int64
	runs   int

	mu    sync.Mutex
	given map[string]place
}

func newKiller(t *testing.T) *killer {
	k := &killer{t: t, n: newMappingNetwork(t), given: map[string]place{}}
	shareAddresses(k.n)
	k.server = k.n.NewServer(rig.Config{Corefile: rig.RouterCorefile(rig.Exits + threeSites + mapThree)})
	return k
}

// ask asks for the next new name, and reports whether there was an answer.
func (k *killer) ask(stopped *atomic.Bool) bool {
	number := int(k.asked.Add(1))
	site, qtype, i := string("abc"[number%3]), []uint16{dns.TypeA, dns.TypeAAAA}[number/3%2], number/6
	var conn *dns.Conn
	if k.n.Client.Do(func() (err error) { conn, err = dns.Dial("udp", k.n.Client.Resolver); return err }) != nil {
		return false
	}
	defer conn.Close()
	_ = conn.WriteMsg(rig.Question(sharedName(site, i), qtype))
	for last := false; !last; {
		last = stopped.Load()
		_ = conn.SetDeadline(time.Now().Add(10 * time.Millisecond))
		reply, err := conn.ReadMsg()
		if err == nil {
			k.note(rig.Addresses(reply), place{wayOfSite[site], newAddress(i, qtype == dns.TypeAAAA).String()})
		}
		if !os.IsTimeout(err) {
			return err == nil && len(reply.Answer) > 0
		}
	}
	return false
}

func (k *killer) note(addresses []string, meaning place) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, address := range addresses {
		if earlier, taken := k.given[address]; taken || !isPoolAddress(address) {
			k.t.Errorf("%s was given for %v; before, it meant %v", address, meaning, earlier)
		}
		k.given[address] = meaning
	}
}

// run starts the server and kills it. One run in five ends before the first answer is due.
func (k *killer) run() {
	var stopped atomic.Bool
	var answers atomic.Int64
	var asking sync.WaitGroup
	k.runs++
	early := k.runs%5 == 0
	k.server.Launch()
	if !early {
		k.server.WaitStart("serving 3 portals")
	}
	for range 3 {
		asking.Go(func() {
			for !stopped.Load() {
				if k.ask(&stopped) {
					answers.Add(1)
				} else {
					time.Sleep(5 * time.Millisecond)
				}
			}
		})
	}
	if early {
		time.Sleep(rand.N(100 * time.Millisecond))
	} else {
		rig.Eventually(k.t, "some answers", func() bool { return answers.Load() >= 5 })
		time.Sleep(rand.N(5 * time.Millisecond))
	}
	k.server.Kill()
	stopped.Store(true)
	asking.Wait()
}

// check connects to every address that was given, and returns how many lead nowhere.
func (k *killer) check() (lost int) {
	for address, want := range k.given {
		if got := placeOf(k.n.Client.Host, address); got.way == rig.Rejected {
			lost++
		} else if got != want {
			k.t.Errorf("%s leads to %v, and was given for %v", address, got, want)
		}
	}
	k.t.Logf("%d addresses were given, and %d lead nowhere", len(k.given), lost)
	return lost
}

func (k *killer) restartAndCheck() (lost int) {
	k.server.Start()
	awaitRules(k.t, k.server)
	defer k.server.Kill()
	return k.check()
}

// cutPower empties the kernel, and takes from the journal some of what no flush has to
// have reached: all that follows the last reservation.
func (k *killer) cutPower() {
	k.n.Router.NFT("flush ruleset")
	journal, err := os.ReadFile(k.server.Path(journalName))
	must(k.t, err)
	flushed := bytes.LastIndex(journal, []byte(" reserve "))
	flushed += bytes.IndexByte(journal[flushed:], '\n') + 1
	must(k.t, os.Truncate(k.server.Path(journalName), int64(flushed+rand.N(len(journal)-flushed+1))))
}

func wantKillsToMisleadNobody(t *testing.T, kills int) {
	k := newKiller(t)
	for range kills {
		k.run()
	}
	wantEqual(t, "addresses that lead nowhere while the server is down", k.check(), 0)
	wantEqual(t, "addresses that lead nowhere after a restart", k.restartAndCheck(), 0)
	for range kills / 5 {
		k.n.Router.NFT("flush ruleset")
		k.run()
	}
	wantEqual(t, "addresses that lead nowhere after the kernel was emptied", k.restartAndCheck(), 0)
	for range kills / 5 {
		k.run()
		k.cutPower()
	}
	k.restartAndCheck()
}

func TestKillsMisleadNoClient(t *testing.T) {
	if rig.InNamespace(t) {
		wantKillsToMisleadNobody(t, 10)
	}
}

func TestAHundredKillsMisleadNoClient(t *testing.T) {
	testenv.Large(t)
	if rig.InNamespace(t) {
		wantKillsToMisleadNobody(t, 100)
	}
}

func TestMappingsReturnAfterAnotherProgramsChange(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	n.Serve(steeredVideo + mapVideo)
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)
	for _, change := range []string{
		"flush ruleset", "flush map inet portalset_steer real_address4", "flush set inet portalset_steer list_video_mapped6",
		"delete element inet portalset_steer real_address4 { " + given[0] + " }\nadd element inet portalset_steer real_address4 { " + given[0] + " : " + other4 + " }",
	} {
		n.Router.NFT(change)
		rig.Eventually(t, "the repair after "+change, func() bool {
			return n.Client.Try("tcp", given[1], time.Second/2) == rig.ByMain && placeOf(n.Client.Host, given[0]) == place{rig.ByMain, video4}
		})
	}
}

func TestALostJournalMisleadsNoClient(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	s := n.Serve(steeredVideo + mapVideo)
	given := visitMapped(t, n, n.Client, "www.video.test", video4, video6)

	// The kernel still has the mappings, so they are taken from there.
	s.Kill()
	must(t, os.Remove(s.Path(journalName)))
	s.Start()
	visitMapped(t, n, n.Client, "img.video.test", other4, other6)
	wantPlaces(t, n.Client.Host, rig.ByMain, given, video4, video6)

	// With both lost, any pool address may be in a client's hands.
	s.Stop()
	n.Router.NFT("flush ruleset")
	s.WriteFile(journalName, "\x00\xff junk")
	s.Start()
	visit(t, n, n.Client, "www.video.test", video4, video6)
	wantWay(t, n.Client.Host, rig.ByMain, video4, video6)
	wantWay(t, n.Client.Host, rig.Rejected, given...)
	s.WaitLog(journalName + ":1: the line is damaged")
	wantText(t, s.Get("/api/v1/doctor"), "There is nothing to mend: this ends by itself in 6")
	kept, _ := filepath.Glob(s.Path(journalName + ".damaged-*"))
	wantEqual(t, "copies of the damaged file", len(kept), 1)
}

func TestAStoreFromBeforeMappingsOpensWhole(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := newMappingNetwork(t)
	s := n.NewServer(rig.Config{
		Corefile: rig.RouterCorefile(patientHold + rig.Exits + "keep 876000h\nportal video.example video.example\nsteer all main {\nmap\n}"),
		Files:    map[string]string{"portalset.db": repositoryFile(t, "internal/state/store/testdata/format-1.db")},
	})
	s.Start()
	wantPlaces(t, n.Client.Host, rig.ByMain, visitMapped(t, n, n.Client, "video.example", "203.0.113.20"), "203.0.113.20")
	wantList(t, s, "video.example", "192.0.2.10/32", "203.0.113.20/32", "2001:db8::10/128")
}

func TestAFullDiskGivesTheFallback(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n, disk := newMappingNetwork(t), t.TempDir()
	shareAddresses(n)
	rig.Must(t, "mount", "-t", "tmpfs", "-o", "size=1m", "none", disk)
	defer rig.Must(t, "umount", "--lazy", disk)
	s := n.Serve(steeredVideo + mapVideo + "store " + disk + "/portalset.db")
	first := visitMapped(t, n, n.Client, "www.video.test", video4)
	if os.WriteFile(disk+"/filler", make([]byte, 1<<20), 0o600) == nil {
		t.Fatal("the disk is not full")
	}
	i := 0
	rig.Eventually(t, "a fallback", func() bool { // the file's last block has room for some more
		for range 20 {
			if i++; !isPoolAddress(n.Client.Resolve(sharedName("video", i))[1]) {
				return true
			}
		}
		return false
	})
	wantWay(t, n.Client.Host, rig.ByMain, newAddress(i, true).String())
	wantEqual(t, "an earlier mapping", n.Client.Resolve("www.video.test"), first)
	wantEqual(t, "the metric", s.Metric("map_fallbacks_total", "reason=store") > 0, true)
	wantText(t, s.Get("/api/v1/status"), journalName+": no space left")

	must(t, os.Remove(disk+"/filler"))
	s.WaitLog("the mappings are stored again")
	wantPlaces(t, n.Client.Host, rig.ByMain, visitMapped(t, n, n.Client, "img.video.test", other4), other4)
}

func TestWithoutTheKernelAMappedNameGetsItsRealAddress(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	unprivileged := filepath.Join(t.TempDir(), "portalset")
	script := strings.Join([]string{"#!/bin/sh\nexec", testenv.Program(t, "setpriv"), "--bounding-set=-net_admin", rig.Binary(t), `"$@"`}, " ")
	must(t, os.WriteFile(unprivileged, []byte(script), 0o700))
	s := rig.Start(t, rig.Config{Binary: unprivileged, Corefile: rig.Corefile(patientHold + "portal video video.test\nsteer video block {\nmap\n}")})
	resolve(t, s, "www.video.test", video4)
	wantEqual(t, "fallbacks", s.Metric("map_fallbacks_total", "reason=kernel"), 1)
}
