package listfile

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/source/collect"
)

// macLine reads a line that holds one MAC address, and reports whether it did.
func (r *reader) macLine(line string) (known bool) {
	// Nearly every line of a long list fails this quick test.
	if bare := strings.TrimLeft(line, `"'`); len(bare) < 3 || bare[2] != ':' && bare[2] != '-' {
		return false
	}
	addr, known := mac.Parse(unquote(strings.Trim(cutComment(line), separators+" ")))
	if known && r.wanted {
		r.addMAC(addr)
		r.count++
	}
	return known
}

func (r *reader) addMAC(addr mac.Addr) {
	if r.macs == nil {
		r.macs = map[mac.Addr]bool{}
	}
	if !r.macs[addr] {
		r.spend(collect.HostCost)
		r.macs[addr] = true
	}
}

func (r *reader) sortedMACs() []mac.Addr {
	return slices.SortedFunc(maps.Keys(r.macs), func(a, b mac.Addr) int { return bytes.Compare(a[:], b[:]) })
}
