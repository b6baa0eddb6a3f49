package ippool

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/source/listfile"
)

// entries calls read for each entry, up to the closing brace.
func (p *parser) entries(read func()) {
	for p.err == nil && !p.accept("}") {
		if p.token.kind == end {
			p.expected(`an entry or "}"`)
		} else if !p.accept(";") {
			read()
			p.expect(";")
		}
	}
}

func (p *parser) atURL() bool { return strings.Contains(p.token.text, "://") }

func (p *parser) atFile() bool { return strings.HasPrefix(p.token.text, fileScheme) }

func (p *parser) table(d declaration) *Table {
	own := new(listfile.Content)
	table := &Table{Head: d.Head, Lists: []*listfile.Content{own}}
	var hosts hostset.Builder
	p.entries(func() {
		switch {
		case p.accept("whois"):
			p.expect("file")
			table.Lists = append(table.Lists, p.include(p.text("a path in quotes"), true))
		case p.atFile():
			table.Lists = append(table.Lists, p.include(p.advance(), false))
		case p.atURL():
			table.URLs = append(table.URLs, p.url())
		case p.token.is("!") && d.kind != tree:
			p.fail(p.token.place.Errorf(`expected an address, found "!", which only a tree takes`))
		case p.accept("!"):
			own.Negated = append(own.Negated, p.prefix())
		default:
			addEntry(own, &hosts, p.prefix())
		}
	})
	own.Hosts = hosts.Set()
	return table
}

func addEntry(list *listfile.Content, hosts *hostset.Builder, entry netip.Prefix) {
	if entry.IsSingleIP() {
		hosts.Add(entry.Addr())
	} else {
		list.Prefixes = append(list.Prefixes, entry)
	}
}

// url reads a URL. Its error leaves out the text, which may hold a password.
func (p *parser) url() string {
	if u, err := url.Parse(p.token.text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		p.fail(p.token.place.Errorf("expected a valid URL that starts with file://, http:// or https://"))
	}
	return p.text("a URL").text
}

func (p *parser) groupMap(d declaration) *GroupMap {
	groups := map[netip.Prefix]string{}
	p.entries(func() {
		place, group := p.token.place, d.group
		prefixes := p.groupMapPrefixes()
		if p.accept(",") {
			p.expect("group")
			p.expect("=")
			group = p.name("a group")
		} else if group == "" {
			p.expected(`", group = NAME", since the map has no default group`)
		}
		for _, prefix := range prefixes {
			if first, repeated := groups[prefix]; !repeated {
				groups[prefix] = group
			} else if first != group {
				p.warn(place, "%v stays in the group %q, which it was given first", prefix, first)
			}
		}
	})
	return &GroupMap{d.Head, groups}
}

// groupMapPrefixes reads the address or file at the start of a group-map's entry.
func (p *parser) groupMapPrefixes() []netip.Prefix {
	if p.atFile() {
		list := p.include(p.advance(), false)
		p.spend(2 * list.Cost())
		if p.err != nil {
			return nil
		}
		hosts, zones := listfile.Addresses(list)
		return append(zones.Prefixes(), hosts.Prefixes()...)
	}
	if p.atURL() {
		p.fail(p.token.place.Errorf("expected an address or file://, found a URL, which only a tree or a hash takes"))
	}
	return []netip.Prefix{p.prefix()}
}

func (p *parser) dstList(d declaration) *DstList {
	list := &DstList{Head: d.Head, Policy: d.policy}
	p.entries(func() {
		list.Hosts = append(list.Hosts, p.host())
		if p.token.is("/") {
			p.fail(p.token.place.Errorf(`expected ";", found a mask; a dstlist takes single hosts`))
		}
	})
	return list
}

// host reads "ADDRESS" or "INTERFACE:ADDRESS", with or without spaces.
func (p *parser) host() Host {
	t := p.text("an address")
	for parts := 1; parts < 3 && p.token.isText() && (strings.HasSuffix(t.text, ":") || strings.HasPrefix(p.token.text, ":")); parts++ {
		t.text += " " + p.advance().text
	}
	var device string
	if _, whole := parseAddr(t.text); !whole {
		if before, after, found := strings.Cut(t.text, ":"); found && startsWithLetter(before) {
			device, t.text = strings.TrimSpace(before), strings.TrimSpace(after)
		}
	}
	return Host{p.address(t).Unmap(), device}
}
