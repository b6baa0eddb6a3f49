package listfile

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
)

// networkTable is the layout of a table that gives each network its autonomous system,
// its country or both. These are its parts.
type networkTable struct {
	separators  string
	form        networkForm
	network     int // the column in which the network starts
	as, country int // columns, or -1
	place       int // the column of MaxMind's number for a place, or -1
	registered  int // the column of the country that stands in for a missing place, or -1
	hasHeader   bool
	// namesCountry is true if the header names the country's column, which may then hold whole names.
	namesCountry bool
}

// networkForm is a way to write a network in one cell or two.
type networkForm struct {
	cells int
	parse func(first, second string) (entry, error)
}

var networkForms = []networkForm{{1, parsePrefixCell}, {2, parseRangeCells}, {2, parseLengthCells}, {2, parseNumberCells}}

var errNoNetwork = errors.New("the row holds no network")

func parsePrefixCell(prefix, _ string) (entry, error) {
	if !strings.ContainsAny(prefix, "/-") {
		return entry{}, errNoNetwork
	}
	return parseAddresses(prefix)
}

func parseRangeCells(first, last string) (entry, error) {
	span := netipx.IPRangeFrom(parseEnds(first, last))
	if !span.IsValid() || isNetworkMask(last) && span.From().Less(multicast) {
		return entry{}, errNoNetwork
	}
	return entry{span: span}, nil
}

func parseLengthCells(address, length string) (entry, error) {
	p, err := netip.ParsePrefix(address + "/" + length)
	if err != nil || p != p.Masked() {
		return entry{}, errNoNetwork
	}
	return entry{prefix: cidr.Unmap(p)}, nil
}

// parseNumberCells reads the ends of a range as decimal numbers, as IP2Location has them.
func parseNumberCells(first, last string) (entry, error) {
	var ends [2][16]byte
	for i, text := range [...]string{first, last} {
		if len(text) > 39 || !consistsOf(text, digits) {
			return entry{}, errNoNetwork
		}
		number, _ := new(big.Int).SetString(text, 10)
		if number.BitLen() > 128 {
			return entry{}, errNoNetwork
		}
		number.FillBytes(ends[i][:])
	}
	span := netipx.IPRangeFrom(cidr.UnmapRange(netip.AddrFrom16(ends[0]), netip.AddrFrom16(ends[1])))
	if [12]byte(ends[0][:]) == [12]byte{} && [12]byte(ends[1][:]) == [12]byte{} {
		span = netipx.IPRangeFrom(netip.AddrFrom4([4]byte(ends[0][12:])), netip.AddrFrom4([4]byte(ends[1][12:])))
	}
	// Every real range but the first ends above 1.0.0.0, and small numbers are something else.
	if !span.IsValid() || len(last) < len("16777215") {
		return entry{}, errNoNetwork
	}
	return entry{span: span}, nil
}

const (
	maxColumns   = 16 // how many are looked at
	maxTitleRows = 4  // above the first network, with the header
)

// appendCells keeps empty cells, unless spaces separate them.
func appendCells(cells []string, row, separators string, count int) []string {
	for more := true; more && len(cells) < count; {
		from := 0
		if strings.HasPrefix(row, `"`) {
			from = strings.IndexByte(row[1:], '"') + 1
		}
		end := strings.IndexAny(row[from:], separators)
		more = end >= 0
		if !more {
			end = len(row) - from
		}
		cells = append(cells, trimCell(row[:from+end]))
		row = strings.TrimLeft(row[min(from+end+1, len(row)):], " ")
	}
	return cells
}

func trimCell(cell string) string {
	if cell == "" || isAlphanumeric(cell[0]) && isAlphanumeric(cell[len(cell)-1]) {
		return asWholeNumber(cell)
	}
	return asWholeNumber(unquote(cell))
}

// asWholeNumber rewrites "24.0" and "6.4500E+04", as spreadsheets save numbers. It leaves
// any other text as it is, and so a number that may have lost digits.
func asWholeNumber(text string) string {
	if strings.Count(text, ".") != 1 {
		return text
	}
	whole, fraction, _ := strings.Cut(text, ".")
	fraction, exponent, scaled := strings.Cut(fraction, "E+")
	shift, err := strconv.Atoi(exponent)
	switch {
	case !consistsOf(whole, digits):
	case !scaled && fraction == "0":
		return whole
	case err == nil && consistsOf(fraction, digits) && 0 <= shift && shift <= len(fraction) && strings.Trim(fraction[shift:], "0") == "":
		return whole + fraction[:shift]
	}
	return text
}

func isAlphanumeric(c byte) bool { return '0' <= c && c <= '9' || 'a' <= c|' ' && c|' ' <= 'z' }

// detectNetworkTable returns nil unless nearly all the first rows have one layout.
func detectNetworkTable(head []line) *networkTable {
	for _, separators := range []string{"\t", ",", ";", "|", " "} {
		var rows [][]string
		for _, l := range head {
			if cells := appendCells(nil, l.text, separators, maxColumns); len(cells) > 1 && strings.Join(cells, "") != "" {
				rows = append(rows, cells)
			}
		}
		if len(rows) == 0 || 2*len(rows)+maxTitleRows < len(head) {
			continue
		}
		for network := range 3 {
			for _, form := range networkForms {
				t := &networkTable{separators: separators, form: form, network: network}
				if t.fits(rows) {
					return t
				}
			}
		}
	}
	return nil
}

func (t *networkTable) parse(cells []string) (entry, error) {
	if len(cells) < t.network+t.form.cells {
		return entry{}, errNoNetwork
	}
	return t.form.parse(cells[t.network], cells[t.network+t.form.cells-1])
}

// fits reports whether the rows have their networks where t says, and finds the parts.
func (t *networkTable) fits(rows [][]string) bool {
	var header []string
	var good [][]string
	plausible, titles := 0, 0
	for _, cells := range rows {
		e, err := t.parse(cells)
		if err != nil {
			if good == nil && titles < maxTitleRows {
				titles++
				if columnNamed(header, partHeaders...) < 0 {
					header = cells
				}
			}
			continue
		}
		others := slices.Delete(slices.Clone(cells), t.network, t.network+t.form.cells)
		inNumbers := consistsOf(cells[t.network], digits) // such a table may repeat the network
		if !inNumbers && slices.ContainsFunc(others[:min(len(others), 2)], isAddressShaped) {
			return false
		}
		good = append(good, cells)
		if e.prefix.IsValid() || looksLikeRange(e.span.From(), e.span.To()) {
			plausible++
		}
	}
	if len(good) == 0 || len(good) < len(rows)-titles-1-len(rows)/10 || 2*plausible < len(good) {
		return false
	}
	t.findParts(header, good)
	return t.as >= 0 || t.country >= 0 || t.place >= 0
}

var (
	asHeaders      = strings.Fields("asn as asnumber autonomoussystemnumber origin originas")
	countryHeaders = strings.Fields("countrycode countryisocode isocode cc country")
	partHeaders    = slices.Concat(asHeaders, countryHeaders, []string{"geonameid"})
	continents     = strings.Fields("AF AN AS EU NA OC SA ZZ")
)

// columnNamed returns the column of the first of names that the header has, or -1.
func columnNamed(header []string, names ...string) int {
	for _, name := range names {
		if i := slices.IndexFunc(header, func(cell string) bool { return withoutJoints.Replace(strings.ToLower(cell)) == name }); i >= 0 {
			return i
		}
	}
	return -1
}

func (t *networkTable) findParts(header []string, rows [][]string) {
	// column returns the first one from a column on whose cells nearly all pass the test.
	column := func(from int, test func(string) bool) int {
		for i := from; i < maxColumns; i++ {
			passed, failed := 0, 0
			for _, cells := range rows {
				switch {
				case i >= len(cells) || cells[i] == "" || cells[i] == "-":
				case test(cells[i]):
					passed++
				default:
					failed++
				}
			}
			if isNetwork := t.network <= i && i < t.network+t.form.cells; !isNetwork && passed > failed && failed <= 1+len(rows)/10 {
				return i
			}
		}
		return -1
	}
	t.as, t.country, t.place = columnNamed(header, asHeaders...), columnNamed(header, countryHeaders...), columnNamed(header, "geonameid")
	t.registered = columnNamed(header, "registeredcountrygeonameid")
	t.hasHeader = header != nil && (max(t.as, t.country, t.place) >= 0 || !slices.ContainsFunc(header, isAddressShaped))
	t.namesCountry = t.country >= 0
	if max(t.as, t.country, t.place) >= 0 {
		return
	}
	// A number counts only beside the network, and under no other name. Else it may be anything.
	t.as = column(0, isASNumber)
	if t.as > t.network+t.form.cells+1 || t.hasHeader && 0 <= t.as && t.as < len(header) && header[t.as] != "" {
		t.as = -1
	}
	t.country = column(0, isCountry)
	if next := column(t.country+1, isCountry); t.country >= 0 && next == t.country+1 && t.country == column(t.country, func(cell string) bool { return slices.Contains(continents, cell) }) {
		t.country = next
	}
}

// isASNumber also takes a network with several origins, as in "64500_64501".
func isASNumber(cell string) bool {
	if hasPrefix(cell, "AS") {
		cell = cell[len("AS"):]
	}
	return cell == "-" || consistsOf(cell, digits+"_,{}")
}

func isCountry(cell string) bool {
	isCapital := func(c byte) bool { return 'A' <= c && c <= 'Z' }
	return len(cell) == 2 && isCapital(cell[0]) && isCapital(cell[1]) || cell == "-" || cell == "None" || cell == "Unknown"
}

func asName(number string) string {
	if hasPrefix(number, "AS") {
		return number
	}
	return "AS" + number
}

// readNetworkTable parses the network of a row only if its part is wanted.
func (r *reader) readNetworkTable(t *networkTable) error {
	columns := max(t.network+t.form.cells, t.as+1, t.country+1, t.place+1, t.registered+1)
	var cells, parts []string
	return r.readLines(func(line string) error {
		cells = appendCells(cells[:0], line, t.separators, columns)
		if t.hasHeader && r.count+r.passedOver == 0 {
			if _, err := t.parse(cells); err != nil && !slices.ContainsFunc(cells, isAddressShaped) {
				return nil
			}
		}
		if 0 <= t.as && t.as < len(cells) && cells[t.as] != "" && !isASNumber(cells[t.as]) {
			r.skip(fmt.Errorf("%.40q is not the number of an AS, so the row is in none", cells[t.as]))
			cells[t.as] = ""
		}
		if !t.namesCountry && 0 <= t.country && t.country < len(cells) && cells[t.country] != "" && !isCountry(cells[t.country]) {
			r.skip(fmt.Errorf("%.40q is not the code of a country, so the row is in none", cells[t.country]))
			cells[t.country] = ""
		}
		parts = t.appendParts(parts[:0], cells)
		if len(parts) > 0 && !r.enter(parts...) {
			return nil
		}
		if len(parts) == 0 && t.isUnassigned(cells) {
			r.passedOver++
			return nil
		}
		if e, err := t.parse(cells); err == nil {
			return r.addParsed(e, nil)
		} else if t.form.cells > 1 && len(cells) > t.network+1 {
			return fmt.Errorf("%.40q and %.40q do not make a network", cells[t.network], cells[t.network+1])
		}
		return r.plainLine(line)
	})
}

// isUnassigned reports whether a row is one with which IP2Location fills a gap.
func (t *networkTable) isUnassigned(cells []string) bool {
	column := max(t.as, t.country)
	return 0 <= column && max(column, t.network) < len(cells) && cells[column] == "-" && consistsOf(cells[t.network], digits)
}

func (t *networkTable) appendParts(parts, cells []string) []string {
	cell := func(column int) string {
		if column < 0 || column >= len(cells) || cells[column] == "-" {
			return ""
		}
		return cells[column]
	}
	for number := range strings.FieldsFuncSeq(cell(t.as), func(c rune) bool { return c == '_' || c == ',' || c == '{' || c == '}' }) {
		parts = append(parts, asName(number))
	}
	for _, name := range [...]string{cell(t.country), cmp.Or(cell(t.place), cell(t.registered))} {
		if name != "" {
			parts = append(parts, name)
		}
	}
	return parts
}
