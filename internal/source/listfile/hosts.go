package listfile

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
)

// words reads a line whose parts have only spaces between them.
func (r *reader) words(line string, words []string) error {
	if isHostsLine(words) {
		return r.hostsLine(words)
	}
	if len(words) == 3 && hasPrefix(words[1], "mask", "netmask") {
		return r.addParsed(parseMasked(words[0], words[2]))
	}
	if !slices.ContainsFunc(words, isNotEntry) {
		return r.row(line, words)
	}
	// An address may be followed by a label. A name followed by words is taken as
	// prose.
	if len(words) >= 3 && (words[1] == "-" || words[1] == "/") && isAddressShaped(words[0]) && looksNumeric(words[0]+words[1]+words[2]) {
		return r.addParsed(parseEntry(strings.Join(words[:3], "")))
	}
	if e, err := parseEntry(words[0]); err == nil && !e.isName() {
		if !e.prefix.IsSingleIP() {
			r.add(e)
			if words[1] != "via" && words[1] != "dev" && slices.ContainsFunc(words[1:], isAddressShaped) {
				return fmt.Errorf("only the first entry of %.80q is read", line)
			}
			return nil
		}
		if isMaskWord(words[1]) || r.lengths {
			e, _, err := parseDestination(line, words)
			return r.addParsed(e, err)
		}
		if known, err := r.twoCellEntry(line, words); known {
			return err
		}
		if !slices.ContainsFunc(words[1:], isAddressShaped) && !strings.ContainsAny(words[1][:1], "/-") {
			return r.addParsed(e, nil)
		}
	}
	return fmt.Errorf("%.80q is neither an address nor a name", line)
}

func isNotEntry(word string) bool {
	_, err := parseEntry(word)
	return err != nil
}

// isHostsLine reports whether an address comes first, and then a name.
func isHostsLine(words []string) bool {
	if len(words) < 2 {
		return false
	}
	addr, err := netip.ParseAddr(words[0])
	if err != nil {
		return false
	}
	if isPlaceholder(addr) && (!looksNumeric(words[1]) || words[1] == "0.0.0.0") {
		return true
	}
	_, err = parseName(words[1])
	return err == nil
}

// isPlaceholder reports whether a hosts file has addr only to block a name, or
// for the machine itself.
func isPlaceholder(addr netip.Addr) bool {
	return !addr.IsGlobalUnicast() || addr == ip6Localnet
}

var ip6Localnet = netip.MustParseAddr("fe00::")

func (r *reader) hostsLine(words []string) error {
	if addr := parseAddr(words[0]); !isPlaceholder(addr) {
		r.add(entry{prefix: cidr.Host(addr)})
	}
	for _, name := range words[1:] {
		// A bare word is a machine's short name.
		if strings.Contains(strings.TrimSuffix(name, "."), ".") && name != "localhost.localdomain" && name != "0.0.0.0" {
			r.skip(r.addParsed(parseName(name)))
		}
	}
	return nil
}

// mosdnsHostsLine reads a name and then its addresses, with spaces between them.
func (r *reader) mosdnsHostsLine(line string) (known bool, err error) {
	name, rest := cutWord(line)
	if rest == "" || looksNumeric(name) || strings.ContainsAny(name, ",;|/") {
		return false, nil
	}
	words := strings.Fields(cutComment(rest))
	var addresses []netip.Addr
	for _, word := range words {
		addr := parseAddr(word)
		if !addr.IsValid() || isNetworkMask(word) {
			return false, nil
		}
		addresses = append(addresses, addr)
	}
	e, err := parseName(name)
	if err != nil || addresses == nil {
		return false, nil
	}
	// In a table, a label may look like a name.
	if len(addresses) == 2 && (strings.Count(cutComment(line), "\t") > 1 || spansNetwork(addresses[0], addresses[1])) {
		return false, nil
	}
	r.add(e)
	for _, addr := range addresses {
		if !isPlaceholder(addr) {
			r.add(entry{prefix: cidr.Host(addr)})
		}
	}
	return true, nil
}

// spansNetwork reports whether two addresses are the ends of a network of eight or more,
// or of several.
func spansNetwork(first, last netip.Addr) bool {
	span := netipx.IPRangeFrom(first, last)
	p, exact := span.Prefix()
	return exact && p.Bits() <= first.BitLen()-3 || span.IsValid() && first.As16()[15] == 0 && last.As16()[15] == 255
}
