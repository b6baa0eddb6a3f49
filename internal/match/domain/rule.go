// Package domain reads domain rules as people write them, and finds the owners
// whose rules cover a queried name.
package domain

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

const (
	maxName  = 253
	maxLabel = 63
)

// Rule covers a name and, unless Full is set, all names below it.
type Rule struct {
	Name string // lower case, punycode, no trailing dot
	Full bool
}

// Compare orders rules bytewise by name, the wider rule of a name first.
func (r Rule) Compare(other Rule) int {
	if order := strings.Compare(r.Name, other.Name); order != 0 || r.Full == other.Full {
		return order
	}
	if r.Full {
		return 1
	}
	return -1
}

// punycode maps as browsers do, but leaves underscores and hyphens alone: real
// names such as "r1---sn-x" break the registries' rules for them.
var punycode = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))

var (
	errSpace   = errors.New("it holds a space")
	errTooLong = fmt.Errorf("it is too long: the limit is %d characters", maxName)
)

// Parse reads a rule in any letter case, in Unicode or punycode, with or without
// the last dot. "*.x", ".x", "+.x" and "domain:x" mean x, and "full:x" is that
// name alone. The rule's Name may share memory with text.
func Parse(text string) (Rule, error) {
	text = strings.TrimSpace(text)
	name, full := cutMarker(text)
	name, err := normalise(name)
	if err != nil {
		return Rule{}, fmt.Errorf("%.100q is not a domain: %w", text, err)
	}
	return Rule{Name: name, Full: full}, nil
}

func cutMarker(text string) (name string, full bool) {
	for _, marker := range [...]string{"full:", "domain:", "*.", "+.", "."} {
		if len(text) >= len(marker) && strings.EqualFold(text[:len(marker)], marker) {
			return text[len(marker):], marker == "full:"
		}
	}
	return text, false
}

func normalise(name string) (string, error) {
	if !isASCII(name) {
		var err error
		if name, err = toASCII(name); err != nil {
			return "", err
		}
	}
	name = Canonical(name)
	if isAddress(name) {
		return "", errors.New("it is an IP address or prefix")
	}
	if err := checkCharacters(name); err != nil {
		return "", err
	}
	if last := name[strings.LastIndexByte(name, '.')+1:]; last != "" && strings.Trim(last, "0123456789") == "" {
		return "", errors.New("it ends in a number, as a mistyped address does")
	}
	return name, checkLengths(name)
}

func isASCII(name string) bool {
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func toASCII(name string) (string, error) {
	switch {
	case len(name) > maxName*utf8.UTFMax: // punycode takes quadratic time
		return "", errTooLong
	case strings.ContainsRune(name, utf8.RuneError):
		return "", errors.New("it is not valid UTF-8")
	case strings.ContainsFunc(name, unicode.IsSpace):
		return "", errSpace
	}
	return punycode.ToASCII(name)
}

func isAddress(name string) bool {
	host, _, _ := strings.Cut(name, "/")
	// A failed ParseAddr allocates, so ordinary names skip it.
	if host == "" || !isDigit(host[len(host)-1]) && !strings.Contains(host, ":") {
		return false
	}
	_, err := netip.ParseAddr(host)
	return err == nil
}

func checkCharacters(name string) error {
	// A slash is checked first, so that the error for a URL does not blame its colon.
	if strings.Contains(name, "/") {
		return errors.New("it holds a slash")
	}
	for _, c := range []byte(name) {
		switch {
		case 'a' <= c && c <= 'z', isDigit(c), c == '.', c == '-', c == '_':
		case unicode.IsSpace(rune(c)):
			return errSpace
		case c == '*':
			return errors.New(`a star may only stand at the start, as "*."`)
		default:
			return fmt.Errorf("it holds the character %q", c)
		}
	}
	return nil
}

func checkLengths(name string) error {
	if name == "" {
		return errors.New("it is empty")
	}
	if len(name) > maxName {
		return errTooLong
	}
	for label := range strings.SplitSeq(name, ".") {
		if label == "" {
			return errors.New("it has an empty label")
		}
		if len(label) > maxLabel {
			return fmt.Errorf("a label is too long: the limit is %d characters", maxLabel)
		}
	}
	return nil
}
