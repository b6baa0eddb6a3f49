package corefile

import (
	"cmp"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
)

const (
	// Direct is the exit that stands for the system's own routing. It is always up.
	Direct = "direct"
	// Block is the exit that rejects.
	Block = "block"
	// Everything stands, in place of a list, for every address and every name.
	Everything = "*"

	defaultMarks = 0x7f000000
)

// Steering is the options "exit", "steer", "intercept", "marks" and "map_pool".
type Steering struct {
	Exits      []Exit
	Rules      []Rule
	Intercepts []Intercept
	Marks      uint32 // the bits of a packet's mark that are ours
	MarksPlace Place  // of the option, or else of the directive
	Pool       MapPool

	// Upstreams are the servers that the forward plugin asks. The plugin fills them in.
	Upstreams []netip.Addr
}

// InUse reports whether there is anything to put in the kernel.
func (s *Steering) InUse() bool { return len(s.Exits)+len(s.Rules)+len(s.Intercepts) > 0 }

// Exit is an exit block.
type Exit struct {
	Name      Word
	Device    string       // empty if the gateways alone say where it leads
	Via       []netip.Addr // one of each family at most
	Resolvers []Resolver
	Probes    []netip.AddrPort // the port 0 means an ICMP echo
	Endpoints Endpoints

	NoMasquerade bool
	MasqueradeTo []netip.Addr // one of each family at most; otherwise the device's address serves
}

// Endpoints are the far ends of a tunnel.
type Endpoints struct {
	Names []string // in lower case, with no final dot
	Addrs []netip.Addr
}

// Rule is a steer option.
type Rule struct {
	List    Word     // a list, portal, set or group, or Everything
	Exits   []string // in order of preference; only the last can be Direct or Block
	Clients []Client
	Map     *Place // nil without the option
}

// Intercept is an intercept option.
type Intercept struct {
	Place
	Clients []Client
	// To has one server for each family at most. With none, the queries go to the
	// router's own port OwnPort.
	To      []netip.AddrPort
	OwnPort uint16
}

func (p *parser) steeringOptions() map[string]Option {
	return map[string]Option{
		"exit":      needingLinux(Option{Usage: "NAME", Min: 1, Max: 1, Block: true, Read: p.readExit}),
		"steer":     needingLinux(Option{Usage: "LIST EXIT...", Min: 2, Max: Many, Block: true, Read: p.readRule}),
		"intercept": needingLinux(Option{Usage: "[!]CLIENT...", Max: Many, Block: true, Read: p.readIntercept}),
		"marks":     {Usage: "MASK", Min: 1, Max: 1, Single: true, Read: p.readMarks},
		"map_pool":  p.warningOfHostBits(Option{Usage: "V4 [V6]", Min: 1, Max: 2, Single: true, Read: p.readMapPool}),
	}
}

func needingLinux(o Option) Option {
	if runtime.GOOS != "linux" {
		o.Read = func(n Node) error { return n.Errorf("this option needs Linux; on %s, use a sink", runtime.GOOS) }
	}
	return o
}

func (p *parser) readMarks(n Node) error {
	mask, err := strconv.ParseUint(n.Args[0], 0, 32)
	if err != nil || mask == 0 {
		return n.Errorf("%q is not a mask of 32 bits with some of them set, such as %#x", n.Args[0], defaultMarks)
	}
	p.Steering.Marks, p.Steering.MarksPlace = uint32(mask), n.Place
	return nil
}

func (p *parser) readExit(n Node) error {
	exit := Exit{Name: n.Word(0)}
	if name := exit.Name.Text; name == Direct || name == Block {
		return n.Errorf("%q is a built-in exit; choose another name", name)
	}
	for _, earlier := range p.Steering.Exits {
		if earlier.Name.Text == exit.Name.Text {
			return n.Errorf("the exit %q is already defined on line %d", exit.Name.Text, earlier.Name.Line)
		}
	}
	err := p.readOptions(n, map[string]Option{
		"dev":        ValueOption("DEVICE", &exit.Device, parseDevice),
		"via":        {Usage: "ADDRESS...", Min: 1, Max: Many, Read: func(n Node) error { return appendPerFamily(&exit.Via, n) }},
		"resolver":   resolversOption(&exit.Resolvers),
		"probe":      ValuesOption("ADDRESS[:PORT]...", &exit.Probes, func(text string) (netip.AddrPort, error) { return parseHostAndPort(text, 0) }),
		"endpoint":   {Usage: "NAME|ADDRESS...", Min: 1, Max: Many, Read: exit.Endpoints.read},
		"masquerade": {Usage: "on|off|ADDRESS...", Min: 1, Max: Many, Single: true, Read: exit.readMasquerade},
	})
	switch {
	case err != nil:
		return err
	case exit.Device == "" && len(exit.Via) == 0:
		return n.Errorf("the exit %q needs dev or via", exit.Name.Text)
	case exit.Device == "" && slices.ContainsFunc(exit.Via, netip.Addr.IsLinkLocalUnicast):
		return n.Errorf("a link-local gateway needs dev too")
	}
	p.Steering.Exits = append(p.Steering.Exits, exit)
	return nil
}

func (e *Exit) readMasquerade(n Node) error {
	e.NoMasquerade, e.MasqueradeTo = n.Args[0] == "off", nil
	if len(n.Args) == 1 && (n.Args[0] == "on" || n.Args[0] == "off") {
		return nil
	}
	return appendPerFamily(&e.MasqueradeTo, n)
}

// read takes a port too, as a tunnel's own configuration has one, and ignores it.
func (e *Endpoints) read(n Node) error {
	for _, arg := range n.Args {
		if endpoint, err := parseHostAndPort(arg, 0); err == nil {
			e.Addrs = append(e.Addrs, endpoint.Addr())
			continue
		}
		name, _, _ := cutPort(arg)
		rule, err := domain.Parse(name)
		if err != nil || looksLikePrefix(name) || strings.HasPrefix(name, ".") || strings.ContainsAny(name, "*+") {
			return n.Errorf("%q is neither the name nor the address of one host", arg)
		}
		e.Names = append(e.Names, rule.Name)
	}
	return nil
}

func (p *parser) readRule(n Node) error {
	rule := Rule{List: n.Word(0), Exits: n.Args[1:]}
	for i, name := range rule.Exits {
		if slices.Contains(rule.Exits[:i], name) {
			return n.Errorf("the exit %q is named twice", name)
		}
		if (name == Direct || name == Block) && i < len(rule.Exits)-1 {
			return n.Errorf("%s is always up, so %q after it would never be used", name, rule.Exits[i+1])
		}
	}
	err := p.readOptions(n, map[string]Option{
		"clients": {Usage: "[!]CLIENT...", Min: 1, Max: Many, Read: func(n Node) error { return appendClients(&rule.Clients, n) }},
		"map":     {Read: func(n Node) error { rule.Map = &n.Place; return nil }},
	})
	p.Steering.Rules = append(p.Steering.Rules, rule)
	return err
}

func (p *parser) readIntercept(n Node) error {
	intercept := Intercept{Place: n.Place, OwnPort: dnsPort}
	err := cmp.Or(appendClients(&intercept.Clients, n), p.readOptions(n, map[string]Option{
		"to": {Usage: "ADDRESS[:PORT] | :PORT", Min: 1, Max: 2, Single: true, Read: intercept.readTo},
	}))
	p.Steering.Intercepts = append(p.Steering.Intercepts, intercept)
	return err
}

func (i *Intercept) readTo(n Node) error {
	i.To = nil
	if port, err := strconv.ParseUint(strings.TrimPrefix(n.Args[0], ":"), 10, 16); err == nil && port > 0 && len(n.Args) == 1 {
		i.OwnPort = uint16(port)
		return nil
	}
	for _, arg := range n.Args {
		server, err := parseHostAndPort(arg, dnsPort)
		switch {
		case err != nil:
			return n.Errorf("%w", err)
		case server.Addr().IsLoopback() || server.Addr().IsLinkLocalUnicast():
			return n.Errorf("a client's query cannot be sent on to %s; for a port of this machine, write: to :%d", server.Addr(), server.Port())
		case len(i.To) > 0 && i.To[0].Addr().Is4() == server.Addr().Is4():
			return n.Errorf("it takes one address of each family")
		}
		i.To = append(i.To, server)
	}
	return nil
}

// appendPerFamily adds the arguments to dst, which may hold one address of each family.
func appendPerFamily(dst *[]netip.Addr, n Node) error {
	for _, arg := range n.Args {
		addr, err := ParseAddr(arg)
		if err == nil {
			err = checkHost(addr)
		}
		if err != nil {
			return n.Errorf("%w", err)
		}
		if slices.ContainsFunc(*dst, func(other netip.Addr) bool { return other.Is4() == addr.Is4() }) {
			return n.Errorf("it takes one address of each family")
		}
		*dst = append(*dst, addr)
	}
	return nil
}

func parseHostAndPort(text string, usualPort uint16) (netip.AddrPort, error) {
	endpoint, err := ParseEndpoint(text, usualPort)
	if err != nil {
		return endpoint, err
	}
	if endpoint.Port() == 0 && usualPort != 0 {
		return endpoint, fmt.Errorf("%q has the port 0", text)
	}
	addr := endpoint.Addr().Unmap()
	return netip.AddrPortFrom(addr, endpoint.Port()), checkHost(addr)
}

func checkHost(addr netip.Addr) error {
	if addr.Zone() != "" {
		return fmt.Errorf("%q names a device; write the address alone", addr)
	}
	if addr.IsUnspecified() || addr.IsMulticast() {
		return fmt.Errorf("%s is not the address of one host", addr)
	}
	return nil
}
