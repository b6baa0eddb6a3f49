package render

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/domain"
)

const (
	rpzHead     = "$TTL 60\n@ SOA localhost. nobody.localhost. %d 300 60 604800 60\n@ NS localhost.\n"
	rpzNXDomain = " CNAME .\n"
	rpzPassThru = " CNAME rpz-passthru.\n"
	// maxRPZDomain leaves room for "*." and the zone's own name: one owner that
	// is too long fails the whole zone.
	maxRPZDomain = 200
)

var rpzFormat = Format{Data: everyKind, Dated: true, Extension: "zone", writesExceptions: true, write: func(dst []byte, r Request) []byte {
	dst = fmt.Appendf(dst, rpzHead, uint32(r.Time.Unix()))
	entries := r.List.Entries(r.Data)
	if entries.Layers != nil {
		return r.appendRPZLayers(dst, entries.Layers)
	}
	if len(entries.Domains) > 0 {
		return r.appendRPZDomains(dst, entries.Domains)
	}
	for e := range r.each(withoutSlashZero(entries)) {
		dst = append(appendRPZOwner(r.spill(dst), e.Prefix), rpzNXDomain...)
	}
	return dst
}}

// appendRPZOwner writes 2001:db8::/32 as 32.zz.db8.2001.rpz-ip.
func appendRPZOwner(dst []byte, p netip.Prefix) []byte {
	dst = strconv.AppendInt(dst, int64(p.Bits()), 10)
	var buffer [len("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff")]byte
	for text := p.Addr().AppendTo(buffer[:0]); len(text) > 0; {
		if rest, isGap := bytes.CutSuffix(text, []byte("::")); isGap {
			dst, text = append(dst, ".zz"...), rest
			continue
		}
		text = bytes.TrimRight(text, ".:")
		start := bytes.LastIndexAny(text, ".:") + 1
		dst, text = append(append(dst, '.'), text[start:]...), text[:start]
	}
	return append(dst, ".rpz-ip"...)
}

func (r Request) appendRPZDomains(dst []byte, rules []domain.Rule) []byte {
	for _, rule := range rules {
		dst = r.spill(dst)
		switch {
		case liesUnderAnother(rule.Name, rules):
			// An owner x.y.a.io would hide the rest of y.a.io from *.a.io.
		case !canBeTrigger(rule.Name):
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

func canBeTrigger(name string) bool {
	topLabel := name[strings.LastIndexByte(name, '.')+1:]
	return len(name) <= maxRPZDomain && !strings.HasPrefix(topLabel, "rpz-") // rpz-client-ip, say, matches clients
}

// appendRPZLayers lets the exceptions pass. An owner hides its name, and those
// between it and a wildcard, from that wildcard; so each gets records of its own.
func (r Request) appendRPZLayers(dst []byte, layers [][]shaping.Branch) []byte {
	written := map[string]bool{}
	appendOwners := func(name string, blocksSelf, blocksBelow bool) {
		action := map[bool]string{true: rpzNXDomain, false: rpzPassThru}
		dst, written[name] = append(r.spill(dst), name+action[blocksSelf]+"*."+name+action[blocksBelow]...), true
	}
	for depth, layer := range layers {
		blocked := depth%2 == 1 // what the names around this layer's branches get
		for _, branch := range layer {
			switch {
			case !canBeTrigger(branch.Name):
				dst = fmt.Appendf(dst, "; cannot be a trigger: %s\n", branch.Name)
			case depth == 0 && !branch.Below:
				dst = append(r.spill(dst), branch.Name+rpzNXDomain...)
			default:
				appendOwners(branch.Name, blocked != branch.Self, blocked != branch.Below)
			}
		}
		if !blocked {
			continue
		}
		for _, branch := range layer {
			for _, above, _ := strings.Cut(branch.Name, "."); written[branch.Name] && !written[above]; _, above, _ = strings.Cut(above, ".") {
				appendOwners(above, true, true)
			}
		}
	}
	return dst
}
