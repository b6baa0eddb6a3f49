package ippool

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/portalset/portalset/internal/match/cidr"
)

const noNames = "a pool resolves no names, but a portal learns their addresses"

// parseAddr reads an address. As IPFilter does, it also accepts a single decimal
// integer, and decimal octets with leading zeros.
func parseAddr(text string) (netip.Addr, bool) {
	if strings.Contains(text, ":") {
		addr, err := netip.ParseAddr(text)
		return addr, err == nil && addr.Zone() == ""
	}
	var octets [4]byte
	if !strings.Contains(text, ".") {
		n, err := strconv.ParseUint(text, 10, 32)
		binary.BigEndian.PutUint32(octets[:], uint32(n))
		return netip.AddrFrom4(octets), err == nil
	}
	for i := range octets {
		part, rest, more := strings.Cut(text, ".")
		n, err := strconv.ParseUint(part, 10, 8)
		if err != nil || more != (i < len(octets)-1) {
			return netip.Addr{}, false
		}
		octets[i], text = byte(n), rest
	}
	return netip.AddrFrom4(octets), true
}

func startsWithLetter(text string) bool {
	first, _ := utf8.DecodeRuneInString(text)
	return unicode.IsLetter(first)
}

func isHostName(text string) bool {
	return !strings.Contains(text, ":") && startsWithLetter(text[strings.LastIndexByte(strings.TrimSuffix(text, "."), '.')+1:])
}

func (p *parser) address(t token) netip.Addr {
	addr, ok := parseAddr(t.text)
	switch {
	case ok:
	case isHostName(t.text):
		p.fail(t.place.Errorf("expected an address, found the host name %v; %s", t, noNames))
	default:
		p.fail(t.place.Errorf("expected an address, found %v", t))
	}
	return addr
}

func (p *parser) prefix() netip.Prefix {
	t := p.text("an address")
	addr := p.address(t)
	length := addr.BitLen()
	if p.accept("/") {
		length = p.maskLength(addr)
	}
	prefix := cidr.Unmap(netip.PrefixFrom(addr, length))
	switch {
	case prefix == prefix.Masked():
	case !strings.ContainsAny(t.text, ".:") && len(t.text) <= 3: // as an integer, 10/8 would be 0.0.0.0/8
		p.fail(t.place.Errorf("expected an address, found the short form %v; write all four octets", t))
	default:
		p.warn(t.place, "%v has host bits, and means %v", prefix, prefix.Masked())
	}
	return prefix.Masked()
}

func (p *parser) maskLength(of netip.Addr) int {
	defer p.advance()
	if length, err := strconv.ParseUint(p.token.text, 10, 8); err == nil && length <= uint64(of.BitLen()) {
		return int(length)
	}
	mask, ok := parseAddr(p.token.text)
	if !ok || !strings.ContainsAny(p.token.text, ".:") || mask.BitLen() != of.BitLen() {
		p.expected("a length up to " + strconv.Itoa(of.BitLen()) + ", or a mask of the same family")
		return 0
	}
	ones, size := net.IPMask(mask.AsSlice()).Size()
	if size == 0 {
		p.expected("a mask without holes")
	}
	return ones
}
