package main

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"math"
	"net/netip"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/dnsport"
)

const (
	defaultCatalog = "https://github.com/rekryt/iplist/archive/refs/heads/master.tar.gz"
	initList       = "tunnel"
	initHTTPPort   = 8053 // where the other commands look for the server
)

// defaultResolvers answer through any tunnel that leads to the Internet.
var defaultResolvers = []string{"9.9.9.9", "1.1.1.1"}

var initCommand = command{
	name: "init", arguments: "SERVICE...", summary: "write a first Corefile for some services, such as youtube and discord",
	define: func(flags *flag.FlagSet) func([]string) error {
		var w wishes
		flags.Func("lan", "the `DEVICE` of the network whose clients are answered; may repeat", appendText(&w.lans))
		flags.Func("tunnel", "send the services through this `DEVICE`; without it, another router pulls their list", setText(&w.tunnel))
		flags.Func("resolver", "the `RESOLVER` that is asked through the tunnel; may repeat (default "+strings.Join(defaultResolvers, " and ")+")", appendText(&w.resolvers))
		flags.Func("upstream", "the `RESOLVER` for all other names; may repeat (default: those of this machine)", appendText(&w.upstreams))
		flags.Func("catalog", "the `DIR` or URL of a catalog of services (default "+defaultCatalog+")", setText(&w.catalog))
		flags.Func("allow", "also answer the clients in this `CIDR`; may repeat", appendText(&w.allowed))
		flags.UintVar(&w.port, "port", 0, "listen on this `PORT` of 127.0.0.1 alone, behind a resolver such as dnsmasq (default: port 53 of the LAN; on OpenWrt, 1053)")
		flags.Func("o", "the `FILE` to write (default: the Corefile of the installed package, or else ./Corefile)", setText(&w.output))
		return func(services []string) error {
			w.services = services
			return w.carryOut()
		}
	},
}

// wishes are the arguments of init.
type wishes struct {
	lans, resolvers, upstreams, allowed, services []string
	tunnel, catalog, output                       string
	port                                          uint

	answers *bufio.Scanner // nil unless there is a terminal to ask
}

// setup is all that the new Corefile says.
type setup struct {
	home
	selection
	upstreams
	port      uint16
	lan       []netip.Addr   // this machine's addresses there
	clients   []netip.Prefix // besides loopback
	tunnel    string
	resolvers []string
	endpoints []netip.Addr // of the tunnel, if the server cannot find them itself
	token     string
}

// isBehind reports whether another resolver of this machine takes the clients' queries.
func (s *setup) isBehind() bool { return s.port != dnsport.Port }

// bind returns the addresses at which DNS listens.
func (s *setup) bind() []netip.Addr {
	loopback := []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	if s.isBehind() {
		return loopback
	}
	return append(loopback, s.lan...)
}

func (w *wishes) carryOut() error {
	if term.IsTerminal(int(os.Stdin.Fd())) {
		w.answers = bufio.NewScanner(os.Stdin)
	}
	s, err := w.settle()
	if err != nil {
		return fmt.Errorf("init: %w", err)
	}
	text, err := s.corefile()
	if err == nil {
		err = s.write(text, s.tunnel != "")
	}
	if err != nil {
		return fmt.Errorf("init: %w", err)
	}
	s.describe(os.Stdout)
	return nil
}

// settle checks the quick things first, and leaves the download for last.
func (w *wishes) settle() (s *setup, err error) {
	s = &setup{token: rand.Text()}
	if s.home, err = findHome(w.output); err != nil {
		return nil, err
	}
	if w.port > math.MaxUint16 {
		return nil, fmt.Errorf("-port: %d is above %d", w.port, math.MaxUint16)
	}
	if w.port == initHTTPPort {
		return nil, fmt.Errorf("-port: %d is the port of the page", w.port)
	}
	s.port = cmp.Or(uint16(w.port), s.usualPort())
	machine, err := readDevices()
	if err != nil {
		return nil, err
	}
	if err := w.settleNetwork(s, machine); err != nil {
		return nil, err
	}
	if s.manager == systemd && s.tunnel != "" {
		s.endpoints = rootOnlyEndpoints(s.tunnel)
	}
	if err := w.settleResolvers(s); err != nil {
		return nil, err
	}
	if err := w.settleUpstreams(s, machine); err != nil {
		return nil, err
	}
	s.selection, err = w.settleServices()
	if err == nil && s.manager == systemd && slices.ContainsFunc([]string{"/home/", "/root/", "/tmp/", "/var/tmp/"}, func(hidden string) bool { return strings.HasPrefix(s.catalog, hidden) }) {
		err = fmt.Errorf("-catalog: the service cannot see %s; move that folder to /etc/portalset", s.catalog)
	}
	return s, err
}

func (w *wishes) settleResolvers(s *setup) error {
	if s.tunnel == "" && len(w.resolvers) > 0 {
		return errors.New("-resolver is asked through a tunnel, so it needs -tunnel")
	}
	s.resolvers = defaultResolvers
	if len(w.resolvers) > 0 {
		s.resolvers = w.resolvers
	}
	for _, text := range s.resolvers {
		if _, err := corefile.ParseResolver(text); err != nil {
			return fmt.Errorf("-resolver: %w", err)
		}
	}
	return nil
}

// ask returns the words of the answer, or none if there is no terminal.
func (w *wishes) ask(question string) []string {
	if w.answers == nil {
		return nil
	}
	fmt.Fprint(os.Stderr, question, "\n> ")
	w.answers.Scan()
	return splitWords(w.answers.Text())
}

// splitWords also takes commas, which people put between names.
func splitWords(texts ...string) []string {
	return strings.Fields(strings.ReplaceAll(strings.Join(texts, " "), ",", " "))
}
