package report

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
)

// The kinds of a [Subject].
const (
	KindName    = "name"
	KindAddress = "address"
	KindPrefix  = "prefix"
	KindRange   = "range"
)

// Subject is what an explanation is about.
type Subject struct {
	Kind string `json:"kind"`
	Text string `json:"text"` // in its usual spelling, without a URL's other parts
	// Site is a name's registrable domain, such as example.co.uk.
	Site string `json:"site,omitempty"`

	regions []netip.Prefix // nil for a name
}

// parseSubject reads a name, an address, a prefix or a range, or takes the host of a URL
// or of HOST:PORT.
func parseSubject(q string, dns64 []netip.Prefix) (Subject, error) {
	q = strings.TrimSpace(q)
	if q == "" {
		return Subject{}, errors.New("give a name, a URL, an address, a prefix or a range as the parameter q")
	}
	for _, text := range []string{q, hostOf(q)} {
		if prefix, err := cidr.Parse(text); err == nil {
			return subjectOf(prefix, dns64), nil
		}
		if name, err := domain.Parse(text); err == nil {
			site, _ := publicsuffix.EffectiveTLDPlusOne(name.Name) // a public suffix has none
			return Subject{Kind: KindName, Text: name.Name, Site: site}, nil
		}
	}
	text := dash.ReplaceAllString(q, "-")
	span, err := parseSpan(text)
	if err != nil {
		if first, _, isRange := strings.Cut(text, "-"); isRange && parseAddr(first).IsValid() {
			return Subject{}, err
		}
		return Subject{}, fmt.Errorf("%.100q is not a name, a URL, an address, a prefix or a range", q)
	}
	if prefix, isPrefix := span.Prefix(); isPrefix {
		return subjectOf(prefix, dns64), nil
	}
	return Subject{Kind: KindRange, Text: span.String(), regions: span.Prefixes()}, nil
}

func subjectOf(prefix netip.Prefix, dns64 []netip.Prefix) Subject {
	if !prefix.IsSingleIP() {
		return Subject{Kind: KindPrefix, Text: prefix.String(), regions: []netip.Prefix{prefix}}
	}
	addr := prefix.Addr()
	if inner, found := cidr.EmbeddedIPv4(addr, dns64); found {
		addr = inner
	}
	return Subject{Kind: KindAddress, Text: addr.String(), regions: []netip.Prefix{cidr.Host(addr)}}
}

// hostOf returns the host of a URL, whose scheme may be missing, or else "". It reads no
// further than the host, since a pasted path is often not escaped.
func hostOf(text string) string {
	scheme, rest, hasScheme := strings.Cut(text, "://")
	if !hasScheme || strings.ContainsAny(scheme, "/?#") {
		hasScheme, rest = false, strings.TrimPrefix(text, "//")
	}
	authority, path := rest, ""
	if end := strings.IndexAny(rest, `/?#\`); end >= 0 {
		authority, path = rest[:end], rest[end+1:]
	}
	// This is a prefix or a range, which may be mistyped, and not an address with a path.
	if !hasScheme && parseAddr(authority).IsValid() && path != "" && strings.Trim(path, "0123456789./-") == "" {
		return ""
	}
	if parseAddr(authority).IsValid() {
		return authority
	}
	parsed, err := url.Parse("//" + authority)
	if err != nil {
		return ""
	}
	if _, _, err := net.SplitHostPort(parsed.Host); err != nil && strings.Contains(parsed.Host, ":") && !strings.HasPrefix(parsed.Host, "[") {
		return "" // it has several colons
	}
	return parsed.Hostname()
}

func (s Subject) contains(addr netip.Addr) bool {
	return slices.ContainsFunc(s.regions, func(region netip.Prefix) bool { return region.Contains(addr) })
}
