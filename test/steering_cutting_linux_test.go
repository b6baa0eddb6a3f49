package test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

// trackingFirewall makes the kernel track connections while our table is missing.
const trackingFirewall = "table inet firewall { chain forward { type filter hook forward priority 0; ct state established accept; }; }"

func openEcho(t *testing.T, from *rig.Host, protocol, address string, want rig.Way) *rig.Conn {
	t.Helper()
	conn, err := from.Connect(protocol, address, rig.EchoPort, rig.Patience)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	wantEqual(t, "the way to "+address, conn.Way, want)
	return conn
}

// echo sends one byte over TCP, and waits for it to come back.
func echo(conn *rig.Conn) error {
	_ = conn.SetDeadline(time.Now().Add(rig.Patience))
	_, err := conn.Write([]byte{1})
	if err == nil {
		_, err = io.ReadFull(conn, make([]byte, 1))
	}
	return err
}

func wantReset(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("%s: got %v, want a reset", what, err)
	}
}

// awaitPacketsBy waits until a UDP socket that stays open gets its replies from that site.
func awaitPacketsBy(t *testing.T, conn *rig.Conn, want rig.Way) {
	t.Helper()
	rig.Eventually(t, fmt.Sprint("an open UDP socket to reach ", want), func() bool {
		_ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond))
		_, _ = conn.Write([]byte("hello"))
		reply := make([]byte, 100)
		size, _ := conn.Read(reply)
		return strings.HasPrefix(string(reply[:size]), string(want))
	})
}

func TestSteeringCutsTheConnectionsOfAnExitThatGoesDown(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := serveVideo(t, n, "steer video spare direct")
	client := n.Client.Host
	early, late := openEcho(t, client, "tcp", video4, rig.BySpare), openEcho(t, client, "tcp", video6, rig.BySpare)
	packets, bystander := openEcho(t, client, "udp", video4, rig.BySpare), openEcho(t, client, "tcp", other4, rig.ByISP)

	n.Spare.Silence()
	s.WaitLog("exit spare is down")
	client.AwaitWay(video4, rig.ByISP)
	wantReset(t, "a connection that sends at once", echo(early))
	awaitPacketsBy(t, packets, rig.ByISP)
	rig.Eventually(t, "the entries to go", func() bool {
		return !strings.Contains(n.Router.Run("grep dport=443 /proc/net/nf_conntrack"), "dst=fd00:0009:")
	})
	wantReset(t, "a connection that sends once its entry has gone", echo(late))
	must(t, echo(bystander))
}

func TestSteeringCutsWhatBeganWhileItsRulesWereMissing(t *testing.T) {
	for name, firewall := range map[string]string{"with a firewall": trackingFirewall, "with none": ""} {
		t.Run(name, func(t *testing.T) {
			if !rig.InNamespace(t) {
				return
			}
			n := rig.NewNetwork(t)
			n.Router.NFT(firewall)
			client := n.Client.Host
			download, packets := client.Download(video6), openEcho(t, client, "udp", video4, rig.ByISP)
			bystander, allowed := client.Download(other6), openEcho(t, client, "tcp", other4, rig.ByISP)
			ended := make(chan error, 1)
			go func() { ended <- download.Receive(1 << 50) }()

			s := n.Serve(steeredVideo + fmt.Sprintf("set bank %s\nset covered %s %s\nsteer bank direct\nsteer covered spare", other4, video4, video6))
			awaitSink(t, s, "steer:covered", "")
			wantReset(t, "a download that a rule covers", <-ended)
			awaitPacketsBy(t, packets, rig.BySpare)
			must(t, bystander.Receive(1<<20))
			must(t, echo(allowed))
		})
	}
}

func TestSteeringKeepsMarksThroughReloadsAndRestarts(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	const (
		main, spare = "exit main {\ndev wg0\n}\n", "exit spare {\ndev tun1\n}\n"
		sets        = patientHold + "set a " + video4 + "\nset b " + other4 + "\n"
	)
	n := rig.NewNetwork(t)
	n.Router.NFT(trackingFirewall)
	client := n.Client.Host
	s := n.Serve(sets + main + spare + "steer a main\nsteer b spare")
	client.AwaitWay(video4, rig.ByMain)
	byMain, bySpare := openEcho(t, client, "tcp", video4, rig.ByMain), openEcho(t, client, "tcp", other4, rig.BySpare)

	// The next start finds no table, and a Corefile with everything in another order.
	s.Kill()
	n.Router.NFT("delete table inet portalset_steer")
	s.WriteFile("Corefile", rig.RouterCorefile(sets+spare+main+"steer b main\nsteer a spare"))
	s.Start()
	awaitSink(t, s, "steer:a", "")
	wantWay(t, client, rig.BySpare, video4)
	must(t, errors.Join(echo(byMain), echo(bySpare)))

	// A connection outlives its rule, but not its exit.
	s.Reload(rig.BySignal, rig.RouterCorefile(sets+main+"set c 203.0.113.77\nsteer c main"))
	rig.Eventually(t, "what was removed to leave the kernel", func() bool {
		state := kernelState(n)
		return !strings.Contains(state, "spare") && !strings.Contains(state, "list_a") && !strings.Contains(state, "5301")
	})
	must(t, echo(byMain))
	wantReset(t, "a connection by the exit that was removed", echo(bySpare))

	s.Reload(rig.BySignal, rig.RouterCorefile(sets+main+"marks 0x8000a100\nsteer a main"))
	client.AwaitWay(video4, rig.ByMain)
	rig.Eventually(t, "the old mask to leave the kernel", func() bool { return !strings.Contains(kernelState(n), "7f000000") })
	wantReset(t, "a connection with the old marks", echo(byMain))
}
