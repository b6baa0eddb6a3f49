package listfile

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
)

const separators = ",;|\t"

// splitRow returns the cells that are not empty. Unlike encoding/csv it takes
// any of the separators, as one file may mix them.
func splitRow(line string) (cells []string) {
	start, quoted, inURL := 0, false, false
	for i := 0; i <= len(line); i++ {
		switch {
		case i == len(line) || !quoted && strings.IndexByte(separators, line[i]) >= 0 && (!inURL || endsURL(line[i:])):
			if cell := unquote(line[start:i]); cell != "" {
				cells = append(cells, cell)
			}
			start, inURL = i+1, false
		case line[i] == '"':
			quoted = !quoted
		case line[i] == '?':
			inURL = inURL || strings.Contains(line[max(start, i-512):i], "://")
		}
	}
	return cells
}

// endsURL reports whether the separator at the start of rest ends a URL's query.
func endsURL(rest string) bool { return rest[0] == '\t' || strings.HasPrefix(rest[1:], " ") }

// row reads the cells that hold entries. The others are labels.
func (r *reader) row(line string, cells []string) error {
	if len(cells) == 0 || r.isHeader(cells...) {
		return nil
	}
	if !strings.ContainsAny(line, ",;|") || len(cells) == 2 && cells[0] == "0.0.0.0" {
		if words := strings.Fields(strings.Join(cells, " ")); isHostsLine(words) && !slices.ContainsFunc(words[2:], isAddressShaped) {
			return r.hostsLine(words)
		}
	}
	if known, err := r.maskedEntry(line, cells); known {
		return err
	}
	if known, err := r.twoCellEntry(line, cells); known {
		return err
	}
	if r.isNameList(cells) {
		for _, cell := range cells {
			r.skip(r.addParsed(parseListed(cell)))
		}
		return nil
	}
	// In a row that has both addresses and labels, a name counts as a label.
	var addresses, labels bool
	for _, cell := range cells {
		e, err := parseEntry(cell)
		addresses = addresses || err == nil && !e.isName() || looksNumeric(cell) && isAddressShaped(cell)
		labels = labels || err != nil && !isAddressShaped(cell) || strings.Contains(cell, "://")
	}
	entries, bad := r.count+r.passedOver, r.bad
	for _, cell := range cells {
		switch e, err := parseEntry(cell); {
		case err != nil && (isAddressShaped(cell) || !addresses && isNameShaped(cell)):
			r.skip(err)
		case err != nil && slices.ContainsFunc(strings.Fields(cell), isAddressShaped):
			r.skip(fmt.Errorf("%.80q has an address among other words, which is not read", cell))
		case err == nil && (!e.isName() || !addresses || !labels):
			r.add(e)
		}
	}
	if entries == r.count+r.passedOver && bad == r.bad {
		return fmt.Errorf("%.80q holds no address and no name", line)
	}
	return nil
}

// isAddressShaped reports whether cell looks like an address, even a mistyped one, and
// not like a date or a time.
func isAddressShaped(cell string) bool {
	return looksNumeric(cell) && (strings.Count(cell, ".") >= 3 || strings.Count(cell, ":") > 2 || strings.Contains(cell, "::"))
}

// isNameShaped reports whether text looks like a name, even one with a star or a slip,
// and not like prose, a number or a path.
func isNameShaped(text string) bool {
	dot := strings.LastIndexByte(text, '.')
	return dot > 0 && !strings.ContainsAny(text, " /@=") && (consistsOf(strings.ToLower(text[dot+1:]), letters) && len(text) > dot+2 || text[dot+1:] == "*")
}

// namesLengths reports whether a header has a column for the length of a prefix.
func namesLengths(header string) bool {
	cells := strings.FieldsFunc(header, func(c rune) bool { return strings.ContainsRune(separators+" ", c) })
	return len(cells) > 1 && !strings.ContainsAny(header, ".:") && slices.ContainsFunc(cells[1:], func(cell string) bool {
		key := withoutJoints.Replace(strings.ToLower(unquote(cell)))
		return slices.Contains(maskKeys, key) || slices.Contains(vagueMaskKeys, key)
	})
}

// maskedEntry reads a row that has an address, and its netmask or length in another
// cell. A number is a length only if the header says so.
func (r *reader) maskedEntry(line string, cells []string) (known bool, err error) {
	const longestRow = 12 // a longer one is a whole list
	at := slices.IndexFunc(cells, func(cell string) bool { return parseAddr(cell).IsValid() && !strings.HasPrefix(cell, "255.") })
	if at < 0 || len(cells) > longestRow {
		return false, nil
	}
	addr := parseAddr(cells[at])
	for i, cell := range cells {
		follows := i == at+1
		switch length := strings.TrimPrefix(cell, "/"); {
		case addr.Is4() && addr.Less(multicast) && strings.HasPrefix(cell, "255.") && isNetmask(cell) && (cell != hostMask || follows && !strings.Contains(line, ", ")):
			return true, r.addParsed(parseMasked(cells[at], cell))
		case !follows || !consistsOf(length, digits):
		case r.lengths || length != cell:
			return true, r.addParsed(parseAddresses(cells[at] + "/" + length))
		case isLengthOf(addr, cell):
			return true, fmt.Errorf("%.80q may be an address or a prefix; write it as %s/%s", line, cells[at], cell)
		}
	}
	return false, nil
}

// multicast is where multicast space starts. After a lower address, 255.x.x.x is read
// as a netmask and not as the end of a range.
var multicast = netip.MustParseAddr("224.0.0.0")

// twoCellEntry reads a row in which two cells make one entry: an address with
// its netmask, or the ends of a range.
func (r *reader) twoCellEntry(line string, cells []string) (known bool, err error) {
	first, second, found := addressPair(cells)
	if !found {
		if len(cells) > 1 && isLengthOf(parseAddr(cells[0]), cells[1]) {
			return true, fmt.Errorf("%.80q may be an address or a prefix; write it as %s/%s", line, cells[0], cells[1])
		}
		return r.brokenRange(cells)
	}
	if len(cells) == 2 && !r.rangeTable && strings.Contains(line, ", ") {
		return false, nil
	}
	if first.Less(multicast) && second.Is4() && second.As4()[0] == 255 {
		return true, r.addParsed(parseMasked(first.String(), second.String()))
	}
	if mask, inverted := invertedMask(second); inverted && first.Is4() && second.Less(first) {
		return true, r.addParsed(parseMasked(first.String(), mask.String()))
	}
	// A lone pair is two hosts, unless it spans exactly one network.
	if p, exact := netipx.IPRangeFrom(first, second).Prefix(); !r.rangeTable && len(cells) == 2 && (!exact || p.IsSingleIP()) {
		return false, nil
	}
	if !r.rangeTable && first.Is4() != second.Is4() {
		return false, nil
	}
	if r.rangeTable && r.lastFirst {
		first, second = second, first
	}
	if netipx.IPRangeFrom(first, second).IsValid() && !looksLikeRange(first, second) {
		return true, fmt.Errorf("%s and %s may be two hosts or a wide range; write a range as FIRST-LAST", first, second)
	}
	return true, r.addRange(first, second)
}

// looksLikeRange reports whether two addresses are near, or at the edges of networks.
func looksLikeRange(first, last netip.Addr) bool {
	return cidr.CommonBits(first, last) >= first.BitLen()/2 || first.As16()[15] <= 1 && last.As16()[15] >= 254
}

// invertedMask turns a wildcard mask, as Cisco's lists have, into a netmask.
func invertedMask(addr netip.Addr) (netip.Addr, bool) {
	if !addr.Is4() || addr.As4()[0] != 0 || addr.IsUnspecified() {
		return addr, false
	}
	b := addr.As4()
	return netip.AddrFrom4([4]byte{^b[0], ^b[1], ^b[2], ^b[3]}), true
}

// brokenRange refuses a range with one invalid end, whose other end would otherwise be
// read as a host.
func (r *reader) brokenRange(cells []string) (known bool, err error) {
	for i := 1; i < len(cells) && r.rangeTable; i++ {
		if a, b := cells[i-1], cells[i]; isAddressShaped(a) && isAddressShaped(b) && parseAddr(a).IsValid() != parseAddr(b).IsValid() {
			return true, fmt.Errorf("%.50q to %.50q is not a range: each end must be a whole address", a, b)
		}
	}
	return false, nil
}

// addressPair finds a row's only two bare addresses, if they are neighbours.
func addressPair(cells []string) (first, second netip.Addr, found bool) {
	i := slices.IndexFunc(cells, isAddressShaped)
	if i < 0 || i+1 == len(cells) || slices.ContainsFunc(cells[i+2:], isAddressShaped) {
		return first, second, false
	}
	first, second = parseEnds(cells[i], cells[i+1])
	return first, second, first.IsValid() && second.IsValid()
}

func isLengthOf(addr netip.Addr, text string) bool {
	bits, err := strconv.Atoi(text)
	return err == nil && addr.IsValid() && 0 < bits && bits < addr.BitLen() && cidr.Widen(addr, bits).Addr() == addr
}

// detectRanges reports whether most rows hold the two ends of a range, and whether the
// last address comes first. Only a row that spans exactly one prefix counts as
// evidence of that order.
func detectRanges(head []line) (table, lastFirst bool) {
	var upwards, downwards int
	for _, l := range head {
		text, _, _ := strings.Cut(l.text, "#")
		cells := splitRow(text)
		if len(cells) == 1 {
			cells = strings.Fields(text)
		}
		first, second, _ := addressPair(cells)
		if netipx.IPRangeFrom(first, second).IsValid() {
			upwards++
		} else if _, exact := netipx.IPRangeFrom(second, first).Prefix(); exact {
			downwards++
		}
	}
	rows := max(upwards, downwards)
	return rows > 1 && 2*rows >= len(head), downwards > upwards
}

var headerWords = strings.Fields("address addresses cidr domain domains first from host hostname hosts ip ips ipv4 ipv6 name net network prefix range site start subnet url")

// isHeader reports whether the cells are the first line, and name columns.
func (r *reader) isHeader(cells ...string) bool {
	if r.line > r.firstLine || slices.ContainsFunc(cells, func(cell string) bool { return strings.ContainsAny(cell, ".:") }) {
		return false
	}
	return slices.ContainsFunc(cells, func(cell string) bool {
		words := strings.FieldsFunc(strings.ToLower(cell), func(c rune) bool { return c == ' ' || c == '_' || c == '-' })
		return cell == "sep=" || 0 < len(words) && len(words) <= 2 && slices.Contains(headerWords, words[0])
	})
}
