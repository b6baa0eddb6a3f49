package listfile

import (
	"strings"
	"unicode"
)

const nameCharacters = letters + digits + ".-"

// plainLine reads a line of any dialect that can be recognised from one line alone, so
// a list may mix those dialects.
func (r *reader) plainLine(line string) error {
	if r.macLine(line) {
		return nil
	}
	if looksNumeric(line) && !strings.Contains(line, " ") {
		return r.addParsed(parseAddresses(line))
	}
	if consistsOf(line, nameCharacters) && strings.Contains(line, ".") {
		return r.addParsed(parseName(line))
	}
	for _, dialect := range lineDialects {
		if known, err := dialect(r, line); known {
			return err
		}
	}
	return r.entryLine(line)
}

// lineDialects are tried in order. Each reports whether it recognised the line.
var lineDialects = []func(r *reader, line string) (known bool, err error){
	(*reader).adblockRule,
	(*reader).dnsmasqLine,
	(*reader).smartdnsLine,
	(*reader).clashLine,
	(*reader).mosdnsHostsLine,
	(*reader).v2flyLine,
	(*reader).delegatedLine,
	(*reader).scriptLine,
	(*reader).programSetting,
	(*reader).settingLine,
}

// entryLine reads one entry, a row of a table, or a line of a hosts file.
func (r *reader) entryLine(line string) error {
	if r.rangeTable {
		line = strings.ReplaceAll(line, " ;", ";") // a separator, not a comment
	}
	line = cutComment(line)
	if cells := splitRow(line); len(cells) != 1 {
		return r.row(line, cells)
	}
	line = unquote(strings.Trim(line, separators+" "))
	if len(line) > 1 && line[0] == '*' && line[1] != '.' { // as kvas writes a domain
		if e, err := parseName(line[1:]); err == nil {
			return r.addParsed(e, nil)
		}
	}
	e, err := parseEntry(line)
	if err == nil {
		return r.addParsed(e, nil)
	}
	if known, err := r.bareWord(line); known {
		return err
	}
	if strings.ContainsFunc(line, unicode.IsSpace) {
		return r.words(line, strings.Fields(line))
	}
	return err
}
