package ippool

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	punctuation = ";{}(),=!/"
	// maxExpanded limits the total text from variables, since each definition can
	// double the one before.
	maxExpanded = 16 << 20
)

var variableUse = regexp.MustCompile(`\$(\w+|\{\w+\})`)

type kind int

const (
	end kind = iota
	mark
	word
	quoted
)

type token struct {
	kind  kind
	text  string
	place Place
}

// is reports whether t is that keyword or mark.
func (t token) is(text string) bool { return t.kind != quoted && strings.EqualFold(t.text, text) }

func (t token) isText() bool { return t.kind == word || t.kind == quoted }

func (t token) String() string {
	if t.kind == end {
		return "the end of the file"
	}
	return fmt.Sprintf("%.60q", t.text)
}

// scanner cuts text into tokens.
type scanner struct {
	rest  string
	place Place
}

func (s *scanner) take(bytes int) (taken string) {
	taken, s.rest = s.rest[:bytes], s.rest[bytes:]
	for _, r := range taken {
		s.place.Column++
		if r == '\n' {
			s.place.Line, s.place.Column = s.place.Line+1, 1
		}
	}
	return taken
}

// until returns the length of the text before the first rune for which stops is true.
func (s *scanner) until(stops func(rune) bool) int {
	if at := strings.IndexFunc(s.rest, stops); at >= 0 {
		return at
	}
	return len(s.rest)
}

// isBlank reports whether r is white space, or an invisible character from pasted or
// joined text.
func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' || r == 0x1a }

func (s *scanner) skipBlanks() {
	for {
		s.take(s.until(func(r rune) bool { return !isBlank(r) }))
		if !strings.HasPrefix(s.rest, "#") && !strings.HasPrefix(s.rest, "\\\n") {
			return
		}
		s.take(s.until(func(r rune) bool { return r == '\n' }))
	}
}

func (s *scanner) scan() (token, error) {
	s.skipBlanks()
	place := s.place
	switch first, _ := utf8.DecodeRuneInString(s.rest); {
	case s.rest == "":
		return token{end, "", place}, nil
	case strings.ContainsRune(punctuation, first):
		return token{mark, s.take(1), place}, nil
	case first == '"' || first == '\'':
		quote := s.take(1)
		text := s.take(s.until(func(r rune) bool { return r == first || r == '\n' }))
		if !strings.HasPrefix(s.rest, quote) {
			return token{}, place.Errorf("expected a closing %s on this line", quote)
		}
		s.take(1)
		return token{quoted, text, place}, nil
	case strings.ContainsRune("“”„‘’", first):
		return token{}, place.Errorf("expected a straight quote, found %c", first)
	}
	return token{word, s.take(s.wordLength()), place}, nil
}

func (s *scanner) wordLength() int {
	stops, inVariable := punctuation+`#"'`, false
	for i, r := range s.rest {
		switch {
		case r == '{' && strings.HasSuffix(s.rest[:i], "$"):
			inVariable = true
		case r == '}' && inVariable:
			inVariable = false
		case r == ':' && strings.HasPrefix(s.rest[i:], "://"): // IPFilter's manual writes URLs without quotes
			stops = ";}"
		case isBlank(r) || strings.ContainsRune(stops, r):
			return i
		}
	}
	return len(s.rest)
}

// lexer is a scanner that expands variables.
type lexer struct {
	file      scanner
	expansion scanner // what is left of the latest word that had variables
	usedAt    Place
	variables map[string]string
	expanded  int
}

func (l *lexer) next() (token, error) {
	for {
		t, err := l.expansion.scan()
		if err != nil {
			return t, l.usedAt.Errorf("expected straight quotes, in pairs, in the variable's text")
		} else if t.kind != end {
			t.place = l.usedAt
			return t, nil
		}
		if t, err = l.file.scan(); err != nil || t.kind != word || !strings.Contains(t.text, "$") {
			return t, err
		}
		l.usedAt = t.place
		if l.expansion.rest, err = l.expand(t); err != nil {
			return t, err
		}
	}
}

func (l *lexer) expand(t token) (text string, err error) {
	text = variableUse.ReplaceAllStringFunc(t.text, func(use string) string {
		value, defined := l.variables[strings.Trim(use, "${}")]
		l.expanded += len(value)
		switch {
		case err != nil:
		case !defined:
			err = t.place.Errorf("expected a variable that is defined above, found %.60q", use)
		case l.expanded > maxExpanded:
			err = t.place.Errorf("the variables give more than the limit of %d MiB", maxExpanded>>20)
		default:
			return value
		}
		return ""
	})
	return text, err
}
