package listfile

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// isTopLevel reports whether word is a real top-level domain. A word with a capital is
// taken for a title, as "Music" would be.
func isTopLevel(word string) bool {
	if len(word) == 2 && word == strings.ToUpper(word) {
		word = strings.ToLower(word)
	}
	if word == "" || word != strings.ToLower(word) || strings.ContainsAny(word, ".:") {
		return false
	}
	e, err := parseSuffix(word)
	if err != nil {
		return false
	}
	_, delegated := publicsuffix.PublicSuffix("x." + e.rule.Name)
	// Some countries register names only on the second level.
	_, hasSecondLevel := publicsuffix.PublicSuffix("x.co." + e.rule.Name)
	return delegated || hasSecondLevel
}

// parseListed is [parseEntry] for a place where only an entry can stand, so that a bare
// top-level domain is one too.
func parseListed(text string) (entry, error) {
	e, err := parseEntry(text)
	if word := unquote(text); err != nil && isTopLevel(word) {
		return parseSuffix(word)
	}
	return e, err
}

// otherRoots are the top-level domains of Tor, I2P, OpenNIC and its peers. Many are
// common words, so they count only in a list of nothing but such words.
var otherRoots = strings.Fields(`exit onion tor i2p bazar bbs bit chan coin cyb dyn emc epic free fur geek gopher indy ko ku
	lib libre neo null o oss oz parody pirate rm te ti uu`)

// bareWord reads a line that is one word with no dot. Some top-level domains, such as
// "name" and "domains", are also the usual headers of a list. Those count only among
// other top-level domains, and never on the first line.
func (r *reader) bareWord(word string) (known bool, err error) {
	word = strings.TrimSuffix(word, ".")
	switch {
	case r.isHeader(word):
		if r.onlyWords && isTopLevel(word) {
			return true, fmt.Errorf("%q is taken for a header; write .%s for the top-level domain", word, word)
		}
		return true, nil
	case r.v2fly && consistsOf(word, nameCharacters) && !strings.Contains(word, "."):
	case r.onlyWords && slices.Contains(otherRoots, word):
	case !isTopLevel(word), slices.Contains(headerWords, word) && word != "net" && !r.hasTopLevel:
		return false, nil
	}
	r.hasTopLevel = true
	return true, r.addParsed(parseSuffix(word))
}

// hasOnlyWords reports whether the first lines, two or more, are all top-level domains.
func hasOnlyWords(head []line) bool {
	return len(head) > 1 && !slices.ContainsFunc(head, func(l line) bool {
		word := cutComment(l.text)
		return !isTopLevel(word) && !slices.Contains(otherRoots, word)
	})
}

// isNameList reports whether a row holds only names, and so has no labels. A top-level
// domain is a likely label, so it counts only if the row is all that the list has.
func (r *reader) isNameList(cells []string) bool {
	return r.oneLine && !slices.ContainsFunc(cells, func(cell string) bool {
		e, err := parseListed(cell)
		return err != nil || !e.isName() || len(cell) == 2 && cell != strings.ToLower(cell)
	})
}
