package corefile

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

const (
	// defaultRDAP redirects to the registry of each address.
	defaultRDAP = "https://rdap.org"
	dnsPort     = 53
)

// IsURL reports whether a source's location is a URL, and not a file.
func IsURL(location string) bool { return strings.Contains(location, "://") }

// checkURL leaves the URL out of its error, because it may hold a password.
func checkURL(text string) error {
	if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return errors.New("a URL must be valid, and start with http:// or https://")
	}
	return nil
}

func (p *parser) sourcesOption(dst *[]Word) option {
	return option{usage: "FILE|URL...", min: 1, max: many, read: func(n node) error {
		for _, w := range n.words() {
			w.Text = strings.TrimPrefix(w.Text, "file://")
			if !IsURL(w.Text) {
				w = p.path(w)
			} else if err := checkURL(w.Text); err != nil {
				return n.Errorf("%w", err)
			}
			*dst = append(*dst, w)
		}
		return nil
	}}
}

func (p *parser) readRefresh(n node) (err error) {
	p.Refresh = Refresh{On: true}
	resolvers := n.args
	if len(resolvers) > 0 && !looksLikePrefix(resolvers[0]) {
		if p.Refresh.Interval, err = ParseDuration(resolvers[0]); err != nil {
			return n.Errorf("%w", err)
		}
		resolvers = resolvers[1:]
	}
	return appendParsed(&p.Refresh.Resolvers, n, resolvers, func(text string) (netip.AddrPort, error) { return parseEndpoint(text, dnsPort) })
}

// parseEndpoint reads ADDRESS[:PORT].
func parseEndpoint(text string, defaultPort uint16) (netip.AddrPort, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.AddrPortFrom(addr.Unmap(), defaultPort), nil
	}
	endpoint, err := netip.ParseAddrPort(text)
	if err != nil {
		err = fmt.Errorf("%q is not an IP address, with or without a port", text)
	}
	return endpoint, err
}

func (p *parser) readGrow(n node) error {
	p.Grow = Grow{Widest: Widest{IPv4: 16, IPv6: 32}}
	switch kind, hasLocation := n.args[0], len(n.args) == 2; {
	case kind == "table" && hasLocation:
		p.Grow.Table = p.path(n.word(1))
	case kind == "rdap" && hasLocation:
		if err := checkURL(n.args[1]); err != nil {
			return n.Errorf("%w", err)
		}
		p.Grow.RDAP = n.args[1]
	case kind == "rdap":
		p.Grow.RDAP = defaultRDAP
	default:
		return n.Errorf("write: grow table FILE, or grow rdap [URL]")
	}
	return p.readOptions(n, map[string]option{"widest": widestOption(&p.Grow.Widest)})
}

func widestOption(dst *Widest) option {
	return option{usage: "V4 V6", min: 2, max: 2, single: true, read: func(n node) (err error) {
		if dst.IPv4, err = ParseLength(n.args[0], 32); err == nil {
			dst.IPv6, err = ParseLength(n.args[1], 128)
		}
		if err != nil {
			return n.Errorf("%w", err)
		}
		return nil
	}}
}

// ParseLength reads a prefix length, with or without its slash.
func ParseLength(text string, longest int) (int, error) {
	length, err := strconv.Atoi(strings.TrimPrefix(text, "/"))
	if err != nil || length < 0 || length > longest {
		return 0, fmt.Errorf("%q is not a prefix length from 0 to %d", text, longest)
	}
	return length, nil
}
