package render

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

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
