package render

import (
	"crypto/sha256"
	"errors"
	"fmt"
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
		excess += int64(entries.Len()) * int64(max(width(m, entries)-ordinaryWidth, 0))
		if excess > maxExcess {
			return errors.New("the lines are too long for a list of this size; shorten template or append, or choose fewer portals")
		}
	}
	return nil
}

// targetName makes a user's name one plain word of at most limit bytes. A longer
// one ends in a hash, so that names with the same start stay apart.
func targetName(name string, limit int) string {
	word := strings.Map(func(c rune) rune {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '.' || c == '-' {
			return c
		}
		return '_'
	}, name)
	if rest, likeAnOption := strings.CutPrefix(word, "-"); likeAnOption {
		word = "_" + rest
	}
	if len(word) <= limit {
		return word
	}
	digest := sha256.Sum256([]byte(name))
	tail := fmt.Sprintf("_%x", digest[:4])
	return word[:limit-len(tail)] + tail
}

// appendRouterOSString writes text as a quoted string of RouterOS's script language.
func appendRouterOSString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	for _, b := range []byte(text) {
		switch {
		case b == '\\' || b == '"' || b == '$':
			dst = append(dst, '\\', b)
		case b < ' ' || b > '~' || b == '?': // versions 6 and 7 escape ? differently
			dst = fmt.Appendf(dst, `\%02X`, b)
		default:
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}
