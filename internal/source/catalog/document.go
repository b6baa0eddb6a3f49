package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	whiteSpace  = " \t\r\n"
	maxWarnings = 100
)

// document walks one JSON text, and gives each error its file, line and key path. A
// method's parameter "at" is the key path of the value that it reads.
type document struct {
	path     string
	text     []byte
	decoder  *jsontext.Decoder
	unquoted []byte
	warnings []string // the first maxWarnings
	skipped  int

	// Line counting resumes from the last error, so that many warnings stay cheap.
	countedTo, newlines int
}

func newDocument(path string, text []byte) *document {
	// The decoder reads a bytes.Buffer without copying it. Invalid UTF-8 is left to
	// the reader of the entry that holds it, and a repeated field adds to the first.
	decoder := jsontext.NewDecoder(bytes.NewBuffer(text),
		jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	return &document{path: path, text: text, decoder: decoder}
}

// skipped wraps an error that only leaves one entry out, with a warning.
type skipped struct{ error }

// object calls member with each name, to read the value that follows it.
func (d *document) object(at string, member func(name string) error) error {
	if err := d.open(at, '{'); err != nil {
		return err
	}
	for d.decoder.PeekKind() != '}' {
		name, err := d.token(at)
		if err != nil {
			return err
		}
		if err := member(name.String()); err != nil {
			return err
		}
	}
	_, err := d.token(at)
	return err
}

// list calls add with each string of an array, trimmed, unless it is empty or a
// comment. The bytes are valid only during the call.
func (d *document) list(at string, add func(entry []byte) error) error {
	if err := d.open(at, '['); err != nil {
		return err
	}
	for i := 0; d.decoder.PeekKind() != ']'; i++ {
		if d.decoder.PeekKind() != '"' {
			return d.mismatch(item(at, i), '"')
		}
		quoted, err := d.decoder.ReadValue()
		if err != nil {
			return d.syntaxError(item(at, i), err)
		}
		entry := bytes.TrimSpace(d.unquote(quoted))
		if len(entry) == 0 || entry[0] == '#' {
			continue
		}
		if err := add(entry); err != nil {
			if _, ok := errors.AsType[skipped](err); !ok {
				return d.fault(item(at, i), err)
			}
			d.warn(item(at, i), err)
		}
	}
	_, err := d.token(at)
	return err
}

func item(at string, index int) string { return fmt.Sprintf("%s[%d]", at, index) }

func (d *document) unquote(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	// The decoder has checked the syntax, and bad UTF-8 comes out as U+FFFD.
	d.unquoted, _ = jsontext.AppendUnquote(d.unquoted[:0], quoted)
	return d.unquoted
}

// fields is like object, but treats a null field as absent.
func (d *document) fields(at string, field func(name, at string) error) error {
	return d.object(at, func(name string) error {
		fieldAt := name
		if at != "" {
			fieldAt = at + "." + name
		}
		if d.decoder.PeekKind() == 'n' {
			return d.skip(fieldAt)
		}
		return field(name, fieldAt)
	})
}

func (d *document) skip(at string) error {
	if err := d.decoder.SkipValue(); err != nil {
		return d.syntaxError(at, err)
	}
	return nil
}

func (d *document) open(at string, want jsontext.Kind) error {
	if d.decoder.PeekKind() != want {
		return d.mismatch(at, want)
	}
	_, err := d.token(at)
	return err
}

func (d *document) token(at string) (jsontext.Token, error) {
	token, err := d.decoder.ReadToken()
	if err != nil {
		return token, d.syntaxError(at, err)
	}
	return token, nil
}

// end checks that nothing follows the value just read.
func (d *document) end() error {
	rest := bytes.TrimLeft(d.text[d.decoder.InputOffset():], whiteSpace)
	if len(rest) > 0 {
		return d.faultAt(len(d.text)-len(rest), "", errors.New("unexpected text after the closing brace"))
	}
	return nil
}

var kindNames = map[jsontext.Kind]string{
	'{': "an object", '[': "an array", '"': "a string", '0': "a number",
	't': "true", 'f': "false", 'n': "null",
}

// mismatch explains why the next value is not of the wanted kind.
func (d *document) mismatch(at string, want jsontext.Kind) error {
	got, err := d.token(at)
	if err != nil {
		return err
	}
	return d.fault(at, fmt.Errorf("want %s, got %s", kindNames[want], kindNames[got.Kind()]))
}

func (d *document) syntaxError(at string, err error) error {
	if errors.Is(err, io.EOF) {
		return d.faultAt(0, at, errors.New("the file is empty"))
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return d.faultAt(len(bytes.TrimRight(d.text, whiteSpace)), at, errors.New("invalid JSON: the file ends too soon"))
	}
	offset := d.decoder.InputOffset()
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		offset, err = syntax.ByteOffset, syntax.Err
	}
	if mistake := commonMistake(d.text[offset:]); mistake != nil {
		err = mistake
	}
	return d.faultAt(int(offset), at, fmt.Errorf("invalid JSON: %w", err))
}

// commonMistake recognises a comment or a trailing comma at the start of rest. For
// these, the decoder only says "invalid character".
func commonMistake(rest []byte) error {
	if bytes.HasPrefix(rest, []byte("//")) || bytes.HasPrefix(rest, []byte("/*")) || bytes.HasPrefix(rest, []byte("#")) {
		return errors.New("comments are not allowed")
	}
	if after, isComma := bytes.CutPrefix(rest, []byte(",")); isComma {
		if after = bytes.TrimLeft(after, whiteSpace); len(after) > 0 && (after[0] == ']' || after[0] == '}') {
			return fmt.Errorf("a comma before the closing %q", after[0])
		}
	}
	return nil
}

func (d *document) warn(at string, cause error) {
	d.skipped++
	if d.skipped <= maxWarnings {
		d.warnings = append(d.warnings, fmt.Sprintf("%.1000s; skipped", d.fault(at, cause)))
	}
}

func (d *document) allWarnings() []string {
	if d.skipped > maxWarnings {
		return append(d.warnings, fmt.Sprintf("%s: more entries were skipped, %d in all", d.path, d.skipped))
	}
	return d.warnings
}

// fault returns an error at the position of the last token read.
func (d *document) fault(at string, cause error) error {
	return d.faultAt(int(d.decoder.InputOffset()), at, cause)
}

func (d *document) faultAt(offset int, at string, cause error) error {
	if at == "" {
		return fmt.Errorf("%s:%d: %w", d.path, d.line(offset), cause)
	}
	return fmt.Errorf("%s:%d: %s: %w", d.path, d.line(offset), at, cause)
}

func (d *document) line(offset int) int {
	if offset < d.countedTo {
		d.countedTo, d.newlines = 0, 0
	}
	d.newlines += bytes.Count(d.text[d.countedTo:offset], []byte("\n"))
	d.countedTo = offset
	return d.newlines + 1
}
