package listfile

import (
	"strings"

	"github.com/portalset/portalset/internal/match/mac"
)

// macLine reads a line that holds one MAC address, and reports whether it did.
func (r *reader) macLine(line string) (known bool) {
	// Nearly every line of a long list fails this quick test.
	if bare := strings.TrimLeft(line, `"'`); len(bare) < 3 || bare[2] != ':' && bare[2] != '-' {
		return false
	}
	addr, known := mac.Parse(unquote(strings.Trim(cutComment(line), separators+" ")))
	if known {
		r.content.MACs = append(r.content.MACs, addr)
		r.content.Entries++
	}
	return known
}
