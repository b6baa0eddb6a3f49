package ippool

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const maxWarnings = 20

// Parse reads the file at path, and the files that it names, through open.
func Parse(path string, open func(path string) ([]byte, error)) (*File, error) {
	data, err := open(path)
	if err != nil {
		return nil, err
	}
	var meter collect.Meter
	data, err = textfile.Decode(data)
	if err = cmp.Or(err, meter.Spend(int64(len(data)))); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	p := parser{
		lexer: lexer{file: scanner{string(data), Place{path, 1, 1}}, variables: map[string]string{}},
		meter: meter, open: open, file: new(File), declared: map[[2]string]Head{}, included: map[inclusion]*listfile.Content{},
	}
	for p.advance(); p.token.kind != end; {
		p.statement()
	}
	if p.err != nil {
		return nil, p.err
	}
	return p.file, nil
}

// parser keeps its first error. From then on it sees only the end of the file,
// so each loop ends and the steps need no checks between them.
type parser struct {
	lexer    lexer
	token    token
	err      error
	open     func(path string) ([]byte, error)
	file     *File
	meter    collect.Meter
	declared map[[2]string]Head // by kind and name
	included map[inclusion]*listfile.Content
}

func (p *parser) fail(err error) {
	p.token = token{}
	if p.err == nil {
		p.err = err
	}
}

func (p *parser) expected(what string) {
	p.fail(p.token.place.Errorf("expected %s, found %v", what, p.token))
}

func (p *parser) warn(place Place, format string, args ...any) {
	p.file.Warnings = appendWarning(p.file.Warnings, place.File, place.Errorf(format, args...).Error())
}

func appendWarning(warnings []string, path, warning string) []string {
	switch {
	case len(warnings) < maxWarnings:
		return append(warnings, warning)
	case len(warnings) == maxWarnings:
		return append(warnings, path+": further warnings are left out")
	}
	return warnings
}

// advance returns the token that it moves past.
func (p *parser) advance() (past token) {
	past = p.token
	if p.err == nil {
		var err error
		if p.token, err = p.lexer.next(); err != nil {
			p.fail(err)
		}
		p.spend(tokenCost + int64(len(p.token.text)))
	}
	return past
}

// tokenCost is the memory that the parser keeps for a token, on average at most.
const tokenCost = 40

// spend fails unless there is room for what the parser is about to keep.
func (p *parser) spend(bytes int64) {
	if err := p.meter.Spend(bytes); err != nil {
		p.fail(p.token.place.Errorf("%w", err))
	}
}

func (p *parser) accept(text string) (found bool) {
	if found = p.token.is(text); found {
		p.advance()
	}
	return found
}

// expect consumes the next token, which must be one of the choices, and returns that
// choice.
func (p *parser) expect(choices ...string) string {
	for _, choice := range choices {
		if p.accept(choice) {
			return choice
		}
	}
	p.expected(oneOf(choices))
	return ""
}

func oneOf(choices []string) string {
	var text strings.Builder
	for i, choice := range choices {
		if i == len(choices)-1 && i > 0 {
			text.WriteString(" or ")
		} else if i > 0 {
			text.WriteString(", ")
		}
		text.WriteString(strconv.Quote(choice))
	}
	return text.String()
}

// text returns a word or a string that is not empty.
func (p *parser) text(what string) token {
	if !p.token.isText() || p.token.text == "" {
		p.expected(what)
	}
	t := p.advance()
	t.text = strings.Clone(t.text) // or a name would keep the whole file in memory
	return t
}

func (p *parser) number() string {
	n, err := strconv.ParseUint(p.token.text, 10, 32)
	if err != nil {
		p.expected("a number")
	}
	p.advance()
	return strconv.FormatUint(n, 10)
}
