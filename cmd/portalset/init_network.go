package main

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/cidr"
)

// device is a network device, with its addresses other than link-local ones.
type device struct {
	name  string
	addrs []netip.Prefix // not masked
}

type devices []device

func readDevices() (all devices, err error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("reading the network devices: %w", err)
	}
	for _, each := range interfaces {
		d := device{name: each.Name}
		addrs, _ := each.Addrs() // a device that has just vanished has none
		for _, addr := range addrs {
			if p, err := netip.ParsePrefix(addr.String()); err == nil && !p.Addr().IsLinkLocalUnicast() {
				d.addrs = append(d.addrs, p)
			}
		}
		all = append(all, d)
	}
	return all, nil
}

// String lists the devices that somebody may mean: those with an address, if there are any.
func (all devices) String() string {
	var addressed, names []string
	for _, d := range all {
		names = append(names, printable(d.name))
		if len(d.addrs) > 0 && !d.addrs[0].Addr().IsLoopback() {
			addressed = append(addressed, fmt.Sprintf("%s (%s)", printable(d.name), d.addrs[0].Addr()))
		}
	}
	if len(addressed) > 0 {
		names = addressed
	}
	return strings.Join(names, ", ")
}

func (all devices) find(name string) (device, error) {
	if i := slices.IndexFunc(all, func(d device) bool { return d.name == name }); i >= 0 {
		return all[i], nil
	}
	return device{}, fmt.Errorf("there is no device %q; this machine has %s", name, all)
}

// owner returns the name of the device that has addr, or "".
func (all devices) owner(addr netip.Addr) string {
	for _, d := range all {
		if slices.ContainsFunc(d.addrs, func(p netip.Prefix) bool { return p.Addr() == addr }) {
			return d.name
		}
	}
	return ""
}

// towards returns the name of the device whose address the system would use to reach addr.
func (all devices) towards(addr netip.Addr) string {
	// To connect a UDP socket only chooses a route, and sends nothing.
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 1)))
	if err != nil {
		return ""
	}
	defer conn.Close()
	return all.owner(conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap())
}

// lasting returns the addresses that can be written in a Corefile. A public IPv6 address
// changes with the provider's prefix, and the server would then fail to start.
func (d device) lasting() []netip.Prefix {
	kept := slices.DeleteFunc(slices.Clone(d.addrs), func(p netip.Prefix) bool { return p.Addr().Is6() && !p.Addr().IsPrivate() })
	if len(kept) == 0 {
		return d.addrs
	}
	return kept
}

func (w *wishes) settleNetwork(s *setup, machine devices) error {
	if len(w.lans) == 0 {
		w.lans = w.ask(fmt.Sprintf("This machine has %s.\nWhich device leads to your clients?", machine))
		for len(w.lans) == 1 {
			_, err := machine.find(w.lans[0])
			if err == nil {
				break
			}
			w.lans = w.ask(fmt.Sprintf("Try again: %v.", err))
		}
		if len(w.lans) == 0 {
			return fmt.Errorf("name the device that leads to your clients with -lan; this machine has %s", machine)
		}
		if w.tunnel == "" {
			w.tunnel = strings.Join(w.ask("Which device is the tunnel? Leave this empty if another router does the routing."), " ")
		}
	}
	for _, name := range splitWords(w.lans...) {
		if err := s.addLAN(name, machine); err != nil {
			return fmt.Errorf("-lan: %w", err)
		}
		if name == w.tunnel {
			return fmt.Errorf("%s cannot be both the LAN and the tunnel", name)
		}
	}
	for _, text := range splitWords(w.allowed...) {
		network, err := cidr.Parse(text)
		if err != nil {
			return fmt.Errorf("-allow: %w", err)
		}
		if network.Bits() == 0 {
			return fmt.Errorf("-allow: %s would answer the whole Internet", network)
		}
		if isWideAndPublic(network) {
			return fmt.Errorf("-allow: %s is %s, which would answer a large part of the Internet", text, network.Masked())
		}
		s.clients = appendOnce(s.clients, network.Masked())
	}
	if s.tunnel = w.tunnel; s.tunnel != "" {
		tunnel, err := machine.find(s.tunnel)
		switch {
		case err != nil:
			return fmt.Errorf("-tunnel: %w. If the tunnel is down, bring it up first", err)
		case len(tunnel.addrs) > 0 && tunnel.addrs[0].Addr().IsLoopback():
			return fmt.Errorf("-tunnel: %s leads nowhere; this machine has %s", s.tunnel, machine)
		case machine.towards(anyPublic(netip.IPv4Unspecified())) == s.tunnel:
			warn([]string{fmt.Sprintf("-tunnel: all traffic leaves by %s already. If it is the tunnel, take its default route away (for wg-quick: Table = off)", s.tunnel)})
		}
	}
	return nil
}

// isWideAndPublic reports whether a network has more public addresses than one site would.
func isWideAndPublic(network netip.Prefix) bool {
	widest := 32
	if network.Addr().Is4() {
		widest = 16
	}
	return network.Bits() < widest && !slices.ContainsFunc(cidr.NonPublic(), func(private netip.Prefix) bool { return cidr.Covers(private, network.Masked()) })
}

func (s *setup) addLAN(name string, machine devices) error {
	d, err := machine.find(name)
	if err != nil {
		return err
	}
	if len(d.addrs) == 0 {
		return fmt.Errorf("%s has no address; this machine has %s", name, machine)
	}
	for _, p := range d.lasting() {
		if p.Addr().IsLoopback() {
			continue
		}
		if !p.Addr().IsPrivate() && machine.towards(anyPublic(p.Addr())) == name {
			return fmt.Errorf("%s leads to the Internet, and its neighbours in %s are strangers; this machine has %s", name, p.Masked(), machine)
		}
		s.lan, s.clients = appendOnce(s.lan, p.Addr()), appendOnce(s.clients, p.Masked())
	}
	return nil
}

// anyPublic returns an address of like's family that only a default route leads to.
func anyPublic(like netip.Addr) netip.Addr {
	if like.Is4() {
		return netip.MustParseAddr("203.0.113.255")
	}
	return netip.MustParseAddr("3fff::1")
}

func appendOnce[T comparable](items []T, item T) []T {
	if slices.Contains(items, item) {
		return items
	}
	return append(items, item)
}
