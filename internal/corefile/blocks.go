package corefile

import (
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/replace"
)

func (p *parser) readPortal(n node) error {
	portal := Portal{Name: n.word(0)}
	if err := appendParsed(&portal.Domains, n, n.args[1:], domain.Parse); err != nil {
		return err
	}
	err := p.readOptions(n, map[string]option{
		"group":    textOption("NAME", &portal.Group),
		"domains":  domainsOption(&portal.Domains),
		"except":   domainsOption(&portal.Except),
		"from":     p.sourcesOption(&portal.From),
		"zones":    p.warningOfHostBits(valuesOption("CIDR...", &portal.Zones, cidr.Parse)),
		"replace":  p.warningOfHostBits(option{usage: "KEY [VALUE...]", min: 1, max: many, read: portal.readKey}),
		"redirect": wordOption("DSTLIST", &portal.Redirect),
		"no_aaaa":  flagOption(&portal.NoAAAA),
	})
	p.Portals = append(p.Portals, portal)
	return err
}

func (portal *Portal) readKey(n node) error {
	var prefixes []netip.Prefix
	if err := appendParsed(&prefixes, n, n.args, cidr.Parse); err != nil {
		return err
	}
	key := replace.Key{Zone: prefixes[0], Values: prefixes[1:]}
	if err := key.Validate(); err != nil {
		return n.Errorf("%w", err)
	}
	portal.Keys = append(portal.Keys, key)
	return nil
}

func (p *parser) readSet(n node) error {
	set := Set{Name: n.word(0)}
	for _, arg := range n.args[1:] {
		entries := &set.Prefixes
		if rest, negated := strings.CutPrefix(arg, "!"); negated {
			entries, arg = &set.Negated, rest
		}
		if err := appendParsed(entries, n, []string{arg}, cidr.Parse); err != nil {
			return err
		}
	}
	err := p.readOptions(n, map[string]option{"from": p.sourcesOption(&set.From)})
	p.Sets = append(p.Sets, set)
	return err
}

func (p *parser) readList(n node) error {
	list := List{Name: n.word(0)}
	err := p.readOptions(n, map[string]option{
		"portal":   wordsOption("NAME...", &list.Portals),
		"group":    wordsOption("NAME...", &list.Groups),
		"set":      wordsOption("NAME...", &list.Sets),
		"tight":    flagOption(&list.Tight),
		"subtract": wordsOption("NAME...", &list.Subtract),
		"avoid":    wordsOption("NAME...", &list.Avoid),
		"limit":    limitOption(&list.Limit),
		"widest":   widestOption(&list.Widest),
		"merge":    flagOption(&list.Merge),
	})
	p.Lists = append(p.Lists, list)
	return err
}

func (p *parser) readHTTP(n node) error {
	h := &p.HTTP
	h.Addr = Word{DefaultHTTP, n.Place}
	switch {
	case len(n.args) == 0:
	case n.args[0] == "off":
		h.Addr.Text = ""
	case isHostPort(n.args[0]):
		h.Addr.Text = n.args[0]
	default:
		return n.Errorf("%q is not an address with a port, such as %s or :8053", n.args[0], DefaultHTTP)
	}
	return p.readOptions(n, map[string]option{
		"token":       textOption("SECRET", &h.Token),
		"admin_token": textOption("SECRET", &h.AdminToken),
		"allow":       spaceOption(&h.Allow),
		"tls": {usage: "CERT KEY", min: 2, max: 2, single: true, read: func(n node) error {
			h.Cert, h.Key = p.path(n.word(0)), p.path(n.word(1))
			return nil
		}},
	})
}

func isHostPort(text string) bool {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil
}
