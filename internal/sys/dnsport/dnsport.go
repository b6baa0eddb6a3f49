// Package dnsport finds out who holds the port of DNS, and says what to do about it.
package dnsport

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"

	"github.com/coredns/coredns/plugin/pkg/reuseport"
)

// Port is the port of DNS.
const Port = 53

// Check returns an error if another program keeps a server from port 53 of host, which is
// empty for every address, or if the machine lacks that address. Any other failure is left for the server itself to report.
func Check(host string) error {
	addr := net.JoinHostPort(host, fmt.Sprint(Port))
	err := release(reuseport.Listen("tcp", addr))
	if !errors.Is(err, syscall.EADDRINUSE) {
		err = release(reuseport.ListenPacket("udp", addr))
	}
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf("%w: this machine has no address %s, or not yet. If the network has new addresses, put them in `bind`, `acl` and `allow`", err, host)
	}
	if !errors.Is(err, syscall.EADDRINUSE) {
		return nil
	}
	h := findHolder(host)
	return fmt.Errorf("%w: port 53 is held by %s. %s", err, h, h.wayRound())
}

func release(socket io.Closer, err error) error {
	if err != nil {
		return err
	}
	return socket.Close()
}

// holder is what is known of the owner of a socket. Only root can see the programs of other users.
type holder struct {
	program, pid, user string
}

func (h holder) String() string {
	switch {
	case h.program != "":
		return fmt.Sprintf("%q (process %s)", h.program, h.pid)
	case h.user != "":
		return fmt.Sprintf("a program of the user %q, which `ss -lnptu sport = 53` names when root runs it", h.user)
	}
	return "another program"
}

func (h holder) wayRound() string {
	const behind = "have it forward to portalset on another port, as `portalset init -port 1053` sets up"
	switch name := h.program + " " + h.user; {
	case strings.Contains(name, "systemd-resolve"):
		return "Name only 127.0.0.1 and the LAN's address in `bind`, or set DNSStubListener=no in /etc/systemd/resolved.conf and restart systemd-resolved"
	case strings.Contains(name, "dnsmasq"):
		return "Give dnsmasq `port=0` and `dhcp-option=option:dns-server,0.0.0.0`, so that it serves only DHCP, or " + behind
	case strings.Contains(name, "portalset"):
		return "Stop that server first"
	}
	return "Stop it, or " + behind
}
