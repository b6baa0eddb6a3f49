package main

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/sys/dnsport"
)

// describe says what was written, what to run next, and where the page is.
func (s *setup) describe(out io.Writer) {
	address := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if len(s.lan) > 0 {
		address = s.lan[0]
	}
	page := fmt.Sprintf("http://%s/", netip.AddrPortFrom(address, initHTTPPort))
	chosen := strings.Join(slices.Concat(s.groups, s.portals), ", ")

	fmt.Fprintf(out, "Wrote %s.\n", s.path)
	for _, change := range s.changes {
		fmt.Fprintln(out, change)
	}
	if s.tunnel != "" {
		fmt.Fprintf(out, "It sends %s through %s.\n", chosen, printable(s.tunnel))
	} else {
		fmt.Fprintf(out, "It serves the addresses of %s at %slists/%s, for your router to pull.\n", chosen, page, initList)
	}

	fmt.Fprintln(out, "\nNext:")
	for i, step := range s.nextSteps(address) {
		fmt.Fprintf(out, "  %d. %s\n", i+1, step)
	}
	fmt.Fprintf(out, "\nThe page is then at %s\nIt asks for the admin_token in the Corefile before it changes anything.\n", page)
}

func (s *setup) nextSteps(address netip.Addr) (steps []string) {
	if !s.isBehind() {
		for _, addr := range s.bind() {
			if err := dnsport.Check(addr.String()); err != nil {
				steps = append(steps, fmt.Sprintf("Make room for DNS: %v.", err))
				break
			}
		}
	}
	if page, err := net.Listen("tcp", fmt.Sprint(":", initHTTPPort)); err == nil {
		page.Close()
	} else {
		steps = append(steps, fmt.Sprintf("Unless it is portalset that has port %d, stop that program, or give the line \"http\" another port.", initHTTPPort))
	}
	steps = append(steps, "Start it:  "+s.startCommand())
	switch {
	case s.manager == procd && s.isBehind(): // the init script tells dnsmasq
	case s.isBehind():
		steps = append(steps, fmt.Sprintf("Make 127.0.0.1, port %d, the only upstream of the resolver in front, and turn its cache off.\n"+
			"     For dnsmasq: no-resolv, server=127.0.0.1#%[1]d, cache-size=0, add-subnet=32,128 and strip-subnet.", s.port))
	default:
		steps = append(steps, fmt.Sprintf("Have DHCP give your clients %s as their only DNS server.", address))
	}
	doctor := "portalset doctor"
	if s.manager == container {
		doctor = "docker compose exec portalset " + doctor
	}
	if s.isDownloaded() {
		return append(steps, "Give it a minute to download the catalog, and check it:  "+doctor)
	}
	return append(steps, "Check it:  "+doctor)
}
