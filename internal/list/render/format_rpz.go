package render

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
)

const (
	rpzHead     = "$TTL 60\n@ SOA localhost. nobody.localhost. %d 300 60 604800 60\n@ NS localhost.\n"
	rpzNXDomain = " CNAME .\n"
	// maxRPZDomain leaves room for "*." and the zone's own name: one owner that
	// is too long fails the whole zone.
	maxRPZDomain = 200
)

var rpzFormat = Format{Data: everyKind, Dated: true, Extension: "zone", write: func(dst []byte, r Request) []byte {
	dst = fmt.Appendf(dst, rpzHead, uint32(r.Time.Unix()))
	entries := r.List.Entries(r.Data)
	if len(entries.Domains) > 0 {
		return appendRPZDomains(dst, entries.Domains)
	}
	for e := range withoutSlashZero(entries).All() {
		dst = append(appendRPZOwner(dst, e.Prefix), rpzNXDomain...)
	}
	return dst
}}

// appendRPZOwner writes 2001:db8::/32 as 32.zz.db8.2001.rpz-ip.
func appendRPZOwner(dst []byte, p netip.Prefix) []byte {
	dst = strconv.AppendInt(dst, int64(p.Bits()), 10)
	text := strings.Replace(p.Addr().String(), "::", ":zz:", 1)
	for _, label := range slices.Backward(strings.FieldsFunc(text, func(c rune) bool { return c == '.' || c == ':' })) {
		dst = append(append(dst, '.'), label...)
	}
	return append(dst, ".rpz-ip"...)
}

func appendRPZDomains(dst []byte, rules []domain.Rule) []byte {
	for _, rule := range rules {
		topLabel := rule.Name[strings.LastIndexByte(rule.Name, '.')+1:]
		switch {
		case liesUnderAnother(rule.Name, rules):
			// An owner x.y.a.io would hide the rest of y.a.io from *.a.io.
		case len(rule.Name) > maxRPZDomain, strings.HasPrefix(topLabel, "rpz-"): // rpz-client-ip, say, matches clients
			dst = fmt.Appendf(dst, "; cannot be a trigger: %s\n", rule.Name)
		case rule.Full:
			dst = append(dst, rule.Name+rpzNXDomain...)
		default:
			dst = append(dst, rule.Name+rpzNXDomain+"*."+rule.Name+rpzNXDomain...)
		}
	}
	return dst
}

func liesUnderAnother(name string, sorted []domain.Rule) bool {
	_, parent, hasParent := strings.Cut(name, ".")
	_, found := slices.BinarySearchFunc(sorted, domain.Rule{Name: parent}, domain.Rule.Compare)
	return hasParent && (found || liesUnderAnother(parent, sorted))
}
