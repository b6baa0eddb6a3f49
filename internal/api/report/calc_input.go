package report

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"unicode"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
)

// dash matches the dash of a range, in the forms that pasted text may have.
var dash = regexp.MustCompile(`[\s\pZ]*[-–—][\s\pZ]*`)

// longestItem is more than any range of two IPv6 addresses takes.
const longestItem = 100

// parseSpans returns one or more ranges, all of the same family.
func parseSpans(text string) (spans []netipx.IPRange, err error) {
	items := strings.FieldsFunc(dash.ReplaceAllString(text, "-"), func(c rune) bool { return c == ',' || unicode.IsSpace(c) })
	if len(items) == 0 {
		return nil, errors.New("give at least one address, prefix or range")
	}
	for _, item := range items {
		span, err := parseSpan(item)
		if err != nil {
			return nil, err
		}
		spans = append(spans, span)
		if span.From().Is4() != spans[0].From().Is4() {
			return nil, fmt.Errorf("%q and %q are of mixed families, and no prefix covers both IPv4 and IPv6", items[0], item)
		}
	}
	return spans, nil
}

func parseSpan(item string) (netipx.IPRange, error) {
	if len(item) > longestItem {
		return netipx.IPRange{}, fmt.Errorf("%.40q… is not an address, a prefix or a range", item)
	}
	if first, last, isRange := strings.Cut(item, "-"); isRange {
		from, to := cidr.UnmapRange(parseAddr(first), parseAddr(last))
		return parseRange(item, from, to)
	}
	if address, mask, _ := strings.Cut(item, "/"); strings.Contains(mask, ".") {
		return parseMasked(item, parseAddr(address).Unmap(), parseAddr(mask))
	}
	prefix, err := cidr.Parse(item)
	return netipx.RangeOfPrefix(prefix), err
}

// parseAddr returns the zero Addr for anything but a bare address.
func parseAddr(text string) netip.Addr {
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		return addr
	}
	return netip.Addr{}
}

func parseRange(item string, first, last netip.Addr) (span netipx.IPRange, err error) {
	switch {
	case !first.IsValid() || !last.IsValid():
		return span, fmt.Errorf("%q is not a range: each end must be a whole address", item)
	case first.Is4() != last.Is4():
		return span, fmt.Errorf("the range %q has mixed families: one end is IPv4 and the other IPv6", item)
	case last.Less(first):
		return span, fmt.Errorf("the range %q is reversed: the lower address comes first", item)
	}
	return netipx.IPRangeFrom(first, last), nil
}

func parseMasked(item string, addr, mask netip.Addr) (span netipx.IPRange, err error) {
	if !addr.Is4() || !mask.Is4() {
		return span, fmt.Errorf("%q is not an IPv4 address with a dotted mask", item)
	}
	ones, bits := net.IPMask(mask.AsSlice()).Size()
	if bits == 0 {
		return span, fmt.Errorf("the mask of %q has holes: all its one bits must come first, as in 255.255.240.0", item)
	}
	return netipx.RangeOfPrefix(cidr.Widen(addr, ones)), nil
}
