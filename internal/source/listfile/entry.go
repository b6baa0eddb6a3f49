package listfile

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
)

// entry is a name, a prefix or a range.
type entry struct {
	rule    domain.Rule
	prefix  netip.Prefix
	span    netipx.IPRange
	negated bool
	// belowOnly is true if the rule covers the names below its own, and not that one.
	belowOnly bool
}

func (e entry) isName() bool { return e.rule.Name != "" }

// parseEntry reads a name or addresses as people paste them.
func parseEntry(text string) (e entry, err error) {
	text, negated := strings.CutPrefix(unquote(text), "!")
	text = cutHost(trim(text))
	if e, err = parseAddresses(text); err != nil && !looksNumeric(text) {
		e, err = parseName(text)
	}
	e.negated = negated
	return e, err
}

// cutHost returns the host of a URL or of HOST:PORT. Other text stays as it is.
func cutHost(text string) string {
	if scheme, rest, isURL := strings.Cut(text, "://"); isURL && consistsOf(strings.ToLower(scheme), letters+digits+"+") {
		text = rest[:strings.IndexAny(rest+"/", "/?#")]
		text = text[strings.LastIndexByte(text, '@')+1:]
	} else if host, path, found := strings.Cut(text, "/"); found && !consistsOf(path, digits) && !looksNumeric(host) && strings.Contains(host, ".") {
		text = host
	}
	if strings.Count(text, ":") == 1 || strings.HasPrefix(text, "[") {
		if host, port, err := net.SplitHostPort(text); err == nil && consistsOf(port, digits) {
			return host
		}
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") && strings.Count(text, ":") > 1 {
		return text[1 : len(text)-1]
	}
	return text
}

const (
	letters = "abcdefghijklmnopqrstuvwxyz"
	digits  = "0123456789"
)

func consistsOf(text, characters string) bool {
	return text != "" && strings.Trim(text, characters) == ""
}

// looksNumeric reports whether text is meant as an address, prefix or range, even a
// mistyped one.
func looksNumeric(text string) bool {
	dots, colons, hex := 0, 0, false
	for _, c := range text {
		switch {
		case '0' <= c && c <= '9':
		case c == '.':
			dots++
		case c == ':':
			colons++
		case 'a' <= c && c <= 'f', 'A' <= c && c <= 'F':
			hex = true
		case !strings.ContainsRune("/-–* ", c):
			return false
		}
	}
	return colons > 1 || dots > 1 && colons == 0 && !hex
}

// parseName reads a domain. It refuses a bare word, which would cover a whole
// top-level domain, unless a marker shows that this is meant, as in ".test".
func parseName(text string) (entry, error) {
	e, err := parseSuffix(text)
	if err == nil && !strings.Contains(e.rule.Name, ".") && !hasPrefix(text, ".", "*.", "+.", "domain:", "full:") {
		return entry{}, fmt.Errorf(`%.80q is neither an address nor a name with a dot (a top-level domain needs "." before it)`, text)
	}
	return e, err
}

// parseSuffix reads a domain where the dialect requires one, so a bare word is
// allowed.
func parseSuffix(text string) (entry, error) {
	rule, err := domain.Parse(text)
	if err != nil {
		return entry{}, err
	}
	// A top-level domain starts with a letter. Anything else is likely a mistyped
	// address.
	if c := rule.Name[strings.LastIndexByte(rule.Name, '.')+1]; c < 'a' {
		return entry{}, fmt.Errorf("%.80q is neither an address nor a name", text)
	}
	return entry{rule: rule}, nil
}

func parseFullName(text string) (entry, error) {
	e, err := parseSuffix(text)
	e.rule.Full = true
	return e, err
}

// parseSubdomains reads a name for the names below it alone.
func parseSubdomains(text string) (entry, error) {
	e, err := parseSuffix(text)
	e.belowOnly = true
	return e, err
}

// parseAddresses reads an address, a prefix, ADDRESS/NETMASK or FIRST-LAST.
func parseAddresses(text string) (entry, error) {
	const longest = 128
	if len(text) > longest {
		return entry{}, fmt.Errorf("%.80q is not an address or a prefix", text)
	}
	if !looksNumeric(text) {
		return entry{}, notAddressError(text)
	}
	text = strings.TrimSuffix(text, ".")
	if first, last, isRange := strings.Cut(strings.Replace(text, "–", "-", 1), "-"); isRange {
		span := netipx.IPRangeFrom(parseEnds(first, last))
		if !span.From().IsValid() || !span.To().IsValid() {
			return entry{}, fmt.Errorf("%q is not a range: each end must be a whole address", text)
		}
		return entry{span: span}, checkRange(span)
	}
	if address, length, found := strings.Cut(text, "/"); found && strings.Contains(length, ".") {
		return parseMasked(address, length)
	} else if found && strings.Contains(text, " ") {
		text = trim(address) + "/" + trim(length)
	}
	p, err := cidr.Parse(text)
	return entry{prefix: p}, err
}

// notAddressError formats its message only on demand, since every name causes one.
type notAddressError string

func (e notAddressError) Error() string {
	return fmt.Sprintf("%.80q is not an address or a prefix", string(e))
}

// parseAddr returns the zero Addr for anything but a bare address.
func parseAddr(text string) netip.Addr { return parseAsWritten(text).Unmap() }

// parseEnds is [parseAddr] for the ends of a range.
func parseEnds(first, last string) (netip.Addr, netip.Addr) {
	return cidr.UnmapRange(parseAsWritten(first), parseAsWritten(last))
}

func parseAsWritten(text string) netip.Addr {
	if text = trim(text); !looksNumeric(text) {
		return netip.Addr{}
	}
	addr, _ := netip.ParseAddr(text)
	return addr
}

func checkRange(span netipx.IPRange) error {
	if !span.IsValid() {
		return fmt.Errorf("%s-%s is not a range: it must go upwards within one family", span.From(), span.To())
	}
	return nil
}

func parseMasked(address, mask string) (entry, error) {
	addr := parseAddr(address)
	if !addr.Is4() {
		return entry{}, fmt.Errorf("%.80q is not an IPv4 address", address)
	}
	ones, bits := net.IPMask(parseAddr(mask).AsSlice()).Size()
	if bits != 32 {
		return entry{}, fmt.Errorf("%.80q is not a netmask", mask)
	}
	return entry{prefix: cidr.Widen(addr, ones)}, nil
}
