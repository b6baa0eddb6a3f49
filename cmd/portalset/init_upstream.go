package main

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/dnsclient"
	"github.com/portalset/portalset/internal/sys/dnsport"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// maxUpstreams bounds those that are taken from the machine's settings.
const maxUpstreams = 4

// resolverFiles are tried in order. Where the first names only a local stub, one of the
// others has the servers that the stub asks.
var resolverFiles = []string{
	"/etc/resolv.conf",
	"/run/systemd/resolve/resolv.conf",
	"/run/NetworkManager/no-stub-resolv.conf",
	"/run/dnsmasq/resolv.conf",
	"/tmp/resolv.conf.d/resolv.conf.auto", // OpenWrt
}

// upstreams are the resolvers for the names that are not steered.
type upstreams struct {
	forward []string
	// forTime are plain resolvers for the names of time servers, if all of forward are encrypted.
	forTime []string
}

func (w *wishes) settleUpstreams(s *setup, machine devices) error {
	found, passedOver := s.findUpstreams(machine)
	if len(w.upstreams) == 0 && len(found) > 0 {
		s.forward = found
		return nil
	}
	if len(w.upstreams) == 0 {
		problem := "found no resolver to forward to"
		if len(passedOver) > 0 {
			problem += ": " + strings.Join(passedOver, "; ")
		}
		if w.upstreams = w.ask("portalset " + problem + ".\nWhich should it use? That of your provider will do, or one such as 9.9.9.9."); len(w.upstreams) == 0 {
			return errors.New(problem + ". Name one, as in -upstream 9.9.9.9")
		}
	}
	s.forward, s.forTime = w.upstreams, found
	hasPlain := false
	for _, text := range w.upstreams {
		server, err := corefile.ParseResolver(text)
		if err != nil {
			return fmt.Errorf("-upstream: %w", err)
		}
		if server.Transport != dnsclient.Plain {
			continue
		}
		hasPlain, s.forTime = true, nil
		endpoint := netip.AddrPortFrom(server.Addr, server.Port)
		if s.isOwnListener(endpoint) {
			return fmt.Errorf("-upstream: %s would be this server itself, so queries would go round", server)
		}
		if doubt := s.doubtAbout(endpoint, machine); doubt != "" {
			warn([]string{"-upstream: " + doubt})
		}
	}
	if !hasPlain && len(s.forTime) == 0 {
		warn([]string{"every upstream is encrypted, and a wrong clock fails their certificates. If this machine has no clock of its own, name its time server by address"})
	}
	return nil
}

// isOwnListener counts the resolver in front too, since that hands every query to us.
func (s *setup) isOwnListener(server netip.AddrPort) bool {
	if server.Port() != s.port && server.Port() != dnsport.Port {
		return false
	}
	return server.Addr().IsUnspecified() || slices.Contains(s.bind(), server.Addr()) || server.Port() == dnsport.Port && slices.Contains(s.lan, server.Addr())
}

// doubtAbout says why a server is no safe upstream, or returns "".
func (s *setup) doubtAbout(server netip.AddrPort, machine devices) string {
	addr := server.Addr()
	switch isOwn := addr.IsLoopback() || machine.owner(addr) != ""; {
	case s.isOwnListener(server) || isOwn && server.Port() == dnsport.Port:
		return fmt.Sprintf("%s is this machine, so queries may go round", addr)
	case !isOwn && slices.ContainsFunc(s.clients, func(p netip.Prefix) bool { return p.Contains(addr) }):
		return fmt.Sprintf("%s is on the LAN, so queries go round once it asks this server", addr)
	case s.tunnel != "" && addr.IsPrivate() && machine.towards(addr) == s.tunnel:
		return fmt.Sprintf("%s lies behind the tunnel, so all names would fail with it", addr)
	case addr.Is6() && addr.IsLinkLocalUnicast():
		return fmt.Sprintf("%s is a neighbour that may ask this server in turn", addr)
	}
	return ""
}

// findUpstreams returns the safe servers of the first place that has any.
func (s *setup) findUpstreams(machine devices) (found, passedOver []string) {
	places := [][]netip.AddrPort{s.dnsmasqServers()}
	for _, path := range resolverFiles {
		text, _ := textfile.Read(path) // most machines have only one or two of them
		places = append(places, nameservers(string(text)))
	}
	for _, servers := range places {
		for _, server := range servers {
			if doubt := s.doubtAbout(server, machine); doubt != "" {
				passedOver = appendOnce(passedOver, doubt)
			} else if server.Port() == dnsport.Port {
				found = appendOnce(found, server.Addr().String())
			} else {
				found = appendOnce(found, server.String())
			}
		}
		if len(found) > 0 {
			break
		}
	}
	return found[:min(len(found), maxUpstreams)], passedOver
}

// nameservers reads the text of a resolv.conf.
func nameservers(text string) (servers []netip.AddrPort) {
	for line := range strings.Lines(text) {
		words := strings.FieldsFunc(line, func(r rune) bool { return r <= ' ' })
		if len(words) < 2 || words[0] != "nameserver" {
			continue
		}
		if addr, err := netip.ParseAddr(words[1]); err == nil {
			servers = append(servers, netip.AddrPortFrom(addr.Unmap(), dnsport.Port))
		}
	}
	return servers
}
