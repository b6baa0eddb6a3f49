// Package grow finds the prefix that an address is announced in, from a routing
// table or from RDAP.
package grow

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const maxWarnings = 100

// Table is a routing table. It never changes.
type Table struct{ prefixes bart.Lite }

// routeCost is the memory that a table takes for one prefix, at most.
const routeCost = 100

// ReadTable reads a dump that has a prefix at the start of each line.
func ReadTable(path string, input textfile.Input) (table *Table, warnings []string, err error) {
	r := tableReader{path: path, table: &Table{}}
	switch err := input.Text(r.read); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, nil, fmt.Errorf("%s:%d: the line is longer than the limit of 64 KiB", path, r.line+1)
	case err != nil:
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	case r.good == 0 && len(r.warnings) > 0:
		return nil, nil, fmt.Errorf("%s; no line starts with a prefix", strings.TrimSuffix(r.warnings[0], "; skipped"))
	case r.good == 0:
		return nil, nil, fmt.Errorf("%s: the routing table is empty", path)
	}
	return r.table, r.warnings, nil
}

type tableReader struct {
	path       string
	table      *Table
	line, good int
	warnings   []string
}

func (r *tableReader) read(text *textfile.Decoder) error {
	var meter collect.Meter
	lines := bufio.NewScanner(text)
	for lines.Scan() {
		r.line++
		word := firstWord(lines.Bytes())
		// A default route announces nothing.
		if word == "" || word[0] == '#' || word == "default" {
			continue
		}
		prefix, err := cidr.Parse(word)
		if err == nil && !strings.Contains(word, "/") {
			err = fmt.Errorf("%q has no length", word)
		}
		if err != nil {
			if len(r.warnings) < maxWarnings {
				r.warnings = append(r.warnings, fmt.Sprintf("%s:%d: %.200s; skipped", r.path, r.line, err))
			}
			continue
		}
		r.good++
		if prefix.Bits() == 0 || r.table.prefixes.Get(prefix) {
			continue
		}
		if err := meter.Spend(routeCost); err != nil {
			return err
		}
		r.table.prefixes.Insert(prefix)
	}
	return lines.Err()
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
