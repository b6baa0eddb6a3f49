package corefile

import (
	"fmt"
	"net/netip"
	"net/url"
	"runtime"
	"slices"
	"time"
)

const (
	defaultHold = 100 * time.Millisecond
	// routerOSHold allows for a request to a small router.
	routerOSHold = 500 * time.Millisecond

	// MainTable is the kernel's usual routing table.
	MainTable = 254
)

// Sink is a place that a list is pushed to. Its List's Option names the kind.
type Sink struct {
	List   Word
	Target any // NFTables, IPSet, Route, BGP, RouterOS or File
}

// RouterOS is the routeros option.
type RouterOS struct {
	URL            string // with no user or password
	User, Password string
	AddressList    string
}

// File is the file option. Format may have parameters behind a "?".
type File struct{ Format, Path string }

// addSink refuses a target that another sink owns, since the two would undo
// each other's work.
func (p *parser) addSink(n node, target any, owns ...string) error {
	if runtime.GOOS != "linux" && slices.Contains([]string{"nftables", "ipset", "route"}, n.Option) {
		return n.Errorf("this sink needs Linux; on %s, use file or bgp", runtime.GOOS)
	}
	for _, thing := range owns {
		if line, taken := p.owned[thing]; taken {
			return n.Errorf("%s is already taken on line %d", thing, line)
		}
		p.owned[thing] = n.Line
	}
	p.Sinks = append(p.Sinks, Sink{n.word(0), target})
	return nil
}

// finishSinks settles what depends on all of them.
func (p *parser) finishSinks() {
	hold, peers := defaultHold, map[int]int{}
	for i, s := range p.Sinks {
		switch target := s.Target.(type) {
		case RouterOS:
			hold = routerOSHold
		case Route:
			target.Rank = peers[target.Table]
			p.Sinks[i].Target = target
			peers[target.Table]++
		}
	}
	for i, s := range p.Sinks {
		if route, ok := s.Target.(Route); ok {
			route.Peers = peers[route.Table]
			p.Sinks[i].Target = route
		}
	}
	if p.Hold < 0 {
		p.Hold = hold
	}
}

// WaysOut returns the sink's next hops and peers, which no list may swallow.
func (s Sink) WaysOut() (addrs []netip.Addr) {
	switch target := s.Target.(type) {
	case Route:
		addrs = target.Via
	case BGP:
		addrs = slices.Clone(target.NextHops)
		for _, peer := range target.Peers {
			addrs = append(addrs, peer.Endpoint.Addr())
		}
	case RouterOS:
		u, _ := url.Parse(target.URL) // checked by the parser
		if addr, err := netip.ParseAddr(u.Hostname()); err == nil {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

func parseHold(text string) (time.Duration, error) {
	if text == "off" {
		return 0, nil
	}
	return ParseDuration(text)
}

func parseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		err = fmt.Errorf("%q is not an IP address", text)
	}
	return addr.Unmap(), err
}

func argAt(n node, i int) string {
	if i < len(n.args) {
		return n.args[i]
	}
	return ""
}

func (p *parser) readRouterOS(n node) error {
	if err := checkURL(n.args[1]); err != nil {
		return n.Errorf("%w", err)
	}
	u, _ := url.Parse(n.args[1])
	t := RouterOS{User: u.User.Username(), AddressList: n.args[0]}
	t.Password, _ = u.User.Password()
	u.User = nil
	t.URL = u.String()
	err := p.readOptions(n, map[string]option{
		"user":         textOption("NAME", &t.User),
		"password":     textOption("SECRET", &t.Password),
		"address_list": textOption("NAME", &t.AddressList),
	})
	if err != nil {
		return err
	}
	if t.User == "" {
		t.User = "admin"
	}
	return p.addSink(n, t, fmt.Sprintf("the address list %q of %s", t.AddressList, u.Host))
}

func (p *parser) readFile(n node) error {
	t := File{Format: n.args[1], Path: p.path(n.word(2)).Text}
	return p.addSink(n, t, "the file "+t.Path)
}
