package render

import (
	"errors"
	"strings"
	"unicode"

	"github.com/portalset/portalset/internal/list/shaping"
)

// withoutLineBreaks is for a user's text in a place that has no way to quote it.
func withoutLineBreaks(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) {
			return '_'
		}
		return r
	}, text)
}

// checkRepeatedText keeps a small request from building a huge body, where a
// format repeats a user's text for each entry. width is the most that such a line
// can take. A line of ordinary width passes in a list of any length.
func checkRepeatedText(r Request, width func(shaping.Member, shaping.Entries) int) error {
	const ordinaryWidth, maxExcess = 256, 16 << 20
	var excess int64
	for _, m := range r.List.Members {
		entries := m.Entries(r.Data)
		if entries.Len() == 0 {
			continue
		}
		if excess += int64(entries.Len()) * int64(max(width(m, entries)-ordinaryWidth, 0)); excess > maxExcess {
			return errors.New("the lines are too long for a list of this size; shorten template or append, or choose fewer portals")
		}
	}
	return nil
}
