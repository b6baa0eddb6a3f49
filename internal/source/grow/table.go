// Package grow finds the prefix that an address is announced in, from a routing
// table or from RDAP.
package grow

import (
	"bytes"
	"fmt"
	"net/netip"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const maxWarnings = 100

// Table is a routing table. It never changes.
type Table struct{ prefixes bart.Lite }

// ParseTable reads a dump that has a prefix at the start of each line.
func ParseTable(path string, data []byte) (table *Table, warnings []string, err error) {
	if data, err = textfile.Decode(data); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	table = &Table{}
	number, good := 0, 0
	for line := range bytes.Lines(data) {
		number++
		word := firstWord(line)
		// A default route announces nothing.
		if word == "" || word[0] == '#' || word == "default" {
			continue
		}
		prefix, err := cidr.Parse(word)
		if err == nil && !strings.Contains(word, "/") {
			err = fmt.Errorf("%q has no length", word)
		}
		if err != nil {
			if len(warnings) < maxWarnings {
				warnings = append(warnings, fmt.Sprintf("%s:%d: %.200s; skipped", path, number, err))
			}
			continue
		}
		good++
		if prefix.Bits() > 0 {
			table.prefixes.Insert(prefix)
		}
	}
	if good == 0 && len(warnings) > 0 {
		return nil, nil, fmt.Errorf("%s; no line starts with a prefix", strings.TrimSuffix(warnings[0], "; skipped"))
	}
	if good == 0 {
		return nil, nil, fmt.Errorf("%s: the routing table is empty", path)
	}
	return table, warnings, nil
}

// firstWord skips the marks of a chosen route, as in "*> 192.0.2.0/24".
func firstWord(line []byte) string {
	line = bytes.TrimLeft(line, " \t*>=\"\u00a0")
	if end := bytes.IndexAny(line, " \t\n,;|\"\u00a0"); end >= 0 {
		line = line[:end]
	}
	return string(line)
}

// Lookup returns the longest prefix that holds addr.
func (t *Table) Lookup(addr netip.Addr) (netip.Prefix, bool) {
	return t.prefixes.LookupPrefixLPM(cidr.Host(addr))
}
