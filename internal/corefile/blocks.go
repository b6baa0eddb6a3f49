package corefile

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/replace"
)

func (p *parser) readPortal(n Node) error {
	portal := Portal{Name: n.Word(0)}
	if err := appendParsed(&portal.Domains, n, n.Args[1:], domain.Parse); err != nil {
		return err
	}
	err := p.readOptions(n, map[string]Option{
		"group":    TextOption("NAME", &portal.Group),
		"take":     takeOption(&portal.Take),
		"domains":  domainsOption(&portal.Domains),
		"except":   domainsOption(&portal.Except),
		"from":     p.sourcesOption(&portal.From),
		"zones":    p.warningOfHostBits(ValuesOption("CIDR...", &portal.Zones, cidr.Parse)),
		"replace":  p.warningOfHostBits(Option{Usage: "KEY [VALUE...]", Min: 1, Max: Many, Read: portal.readKey}),
		"redirect": WordOption("DSTLIST", &portal.Redirect),
		"no_aaaa":  flagOption(&portal.NoAAAA),
		"keep":     ValueOption("DURATION", &portal.Keep, ParseDuration),
	})
	p.Portals = append(p.Portals, portal)
	return err
}

func (portal *Portal) readKey(n Node) error {
	var prefixes []netip.Prefix
	if err := appendParsed(&prefixes, n, n.Args, cidr.Parse); err != nil {
		return err
	}
	key := replace.Key{Zone: prefixes[0], Values: prefixes[1:]}
	if err := key.Validate(); err != nil {
		return n.Errorf("%w", err)
	}
	portal.Keys = append(portal.Keys, key)
	return nil
}

func (p *parser) readSet(n Node) error {
	set := Set{Name: n.Word(0)}
	for _, arg := range n.Args[1:] {
		if hardware, isMAC := mac.Parse(arg); isMAC {
			set.MACs = append(set.MACs, hardware)
			continue
		}
		entries := &set.Prefixes
		if rest, negated := strings.CutPrefix(arg, "!"); negated {
			entries, arg = &set.Negated, rest
		}
		if err := appendParsed(entries, n, []string{arg}, cidr.Parse); err != nil {
			return err
		}
	}
	err := p.readOptions(n, map[string]Option{"from": p.sourcesOption(&set.From)})
	p.Sets = append(p.Sets, set)
	return err
}

func (p *parser) readList(n Node) error {
	list := List{Name: n.Word(0)}
	err := p.readOptions(n, map[string]Option{
		"portal":   WordsOption("NAME...", &list.Portals),
		"group":    WordsOption("NAME...", &list.Groups),
		"set":      WordsOption("NAME...", &list.Sets),
		"tight":    flagOption(&list.Tight),
		"subtract": WordsOption("NAME...", &list.Subtract),
		"avoid":    WordsOption("NAME...", &list.Avoid),
		"limit":    limitOption(&list.Limit),
		"widest":   widestOption(&list.Widest),
		"merge":    flagOption(&list.Merge),
	})
	p.Lists = append(p.Lists, list)
	return err
}

func (p *parser) readHTTP(n Node) error {
	h := &p.HTTP
	h.Addr = Word{DefaultHTTP, n.Place}
	switch {
	case len(n.Args) == 0:
	case n.Args[0] == "off":
		h.Addr.Text = ""
	case isHostPort(n.Args[0]):
		h.Addr.Text = n.Args[0]
	default:
		return n.Errorf("%q is not an address with a port, such as %s or :8053", n.Args[0], DefaultHTTP)
	}
	return p.readOptions(n, map[string]Option{
		"token":       TextOption("SECRET", &h.Token),
		"admin_token": TextOption("SECRET", &h.AdminToken),
		"allow":       spaceOption(&h.Allow),
		"allow_host":  ValuesOption("NAME...", &h.AllowHosts, parseHostName),
		"tls": {Usage: "CERT KEY", Min: 2, Max: 2, Single: true, Read: func(n Node) error {
			h.Cert, h.Key = p.path(n.Word(0)), p.path(n.Word(1))
			return nil
		}},
	})
}

func parseHostName(text string) (string, error) {
	if strings.ContainsAny(text, ":/*") || strings.HasPrefix(text, ".") {
		return "", fmt.Errorf("%q is not one name, such as dns.example.com; leave out any scheme, port or wildcard", text)
	}
	rule, err := domain.Parse(text)
	return rule.Name, err
}

func isHostPort(text string) bool {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil
}
