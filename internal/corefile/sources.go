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

// CheckURL accepts an HTTP or HTTPS URL. It leaves the URL out of its error, because it may hold a password.
func CheckURL(text string) error {
	if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return errors.New("a URL must be valid, and start with http:// or https://")
	}
	return nil
}

// Source is an argument of "from". Its Text is the path or URL.
type Source struct {
	Word
	Pick []string // the parts to take; empty for all
}

// Key tells apart the readings of one file or URL. Without a pick, it is the Text.
func (s Source) Key() string { return strings.Join(append([]string{s.Text}, s.Pick...), "\x00") }

// Keys returns the key of each source.
func Keys(sources []Source) (keys []string) {
	for _, s := range sources {
		keys = append(keys, s.Key())
	}
	return keys
}

func (p *parser) sourcesOption(dst *[]Source) Option {
	return Option{Usage: "FILE|URL...", Min: 1, Max: Many, Block: true, Read: func(n Node) error {
		var pick []Word
		if err := p.readOptions(n, map[string]Option{"pick": WordsOption("PART...", &pick)}); err != nil {
			return err
		}
		for _, w := range n.words() {
			w, err := p.location(w)
			if err != nil {
				return err
			}
			*dst = append(*dst, Source{w, Texts(pick)})
		}
		return nil
	}}
}

// location reads a path or a URL.
func (p *parser) location(w Word) (Word, error) {
	w.Text = strings.TrimPrefix(w.Text, "file://")
	if !IsURL(w.Text) {
		return p.path(w), nil
	}
	if err := CheckURL(w.Text); err != nil {
		return w, w.Errorf("%w", err)
	}
	return w, nil
}

func (p *parser) readRefresh(n Node) (err error) {
	p.Refresh = Refresh{On: true}
	resolvers := n.Args
	if len(resolvers) > 0 && !looksLikePrefix(resolvers[0]) {
		if p.Refresh.Interval, err = ParseDuration(resolvers[0]); err != nil {
			return n.Errorf("%w", err)
		}
		resolvers = resolvers[1:]
	}
	return appendParsed(&p.Refresh.Resolvers, n, resolvers, func(text string) (netip.AddrPort, error) { return ParseEndpoint(text, dnsPort) })
}

// ParseEndpoint reads ADDRESS[:PORT].
func ParseEndpoint(text string, defaultPort uint16) (netip.AddrPort, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.AddrPortFrom(addr.Unmap(), defaultPort), nil
	}
	endpoint, err := netip.ParseAddrPort(text)
	if err != nil {
		err = fmt.Errorf("%q is not an IP address, with or without a port", text)
	}
	return endpoint, err
}

func (p *parser) readGrow(n Node) error {
	p.Grow = Grow{Widest: Widest{IPv4: 16, IPv6: 32}}
	switch kind, hasLocation := n.Args[0], len(n.Args) == 2; {
	case kind == "table" && hasLocation:
		p.Grow.Table = p.path(n.Word(1))
	case kind == "rdap" && hasLocation:
		if err := CheckURL(n.Args[1]); err != nil {
			return n.Errorf("%w", err)
		}
		p.Grow.RDAP = n.Args[1]
	case kind == "rdap":
		p.Grow.RDAP = defaultRDAP
	default:
		return n.Errorf("write: grow table FILE, or grow rdap [URL]")
	}
	return p.readOptions(n, map[string]Option{"widest": widestOption(&p.Grow.Widest)})
}

func widestOption(dst *Widest) Option {
	return Option{Usage: "V4 V6", Min: 2, Max: 2, Single: true, Read: func(n Node) (err error) {
		if dst.IPv4, err = ParseLength(n.Args[0], 32); err == nil {
			dst.IPv6, err = ParseLength(n.Args[1], 128)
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
