package listfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// maxJSONValue bounds one string or number, with the white space before it.
const maxJSONValue = 1 << 20

var errLongValue = errors.New("a value is longer than the limit of 1 MiB")

// jsonStream reads JSON token by token, and knows the line that it has reached.
type jsonStream struct {
	*jsontext.Decoder
	text     *bufio.Reader
	given    int64 // the bytes that the decoder has had
	newlines int   // in those bytes, and before the JSON
}

// newJSONStream starts at the first bracket of the line with that number.
func newJSONStream(text io.Reader, number int) *jsonStream {
	s := &jsonStream{text: bufio.NewReader(text)}
	s.Decoder = jsontext.NewDecoder(s, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for {
		c, err := s.text.ReadByte()
		if err != nil || s.newlines+1 >= number && (c == '{' || c == '[') {
			_ = s.text.UnreadByte() // after an error, the decoder finds the JSON broken
			return s
		}
		if c == '\n' {
			s.newlines++
		}
	}
}

// Read feeds the decoder.
func (s *jsonStream) Read(p []byte) (int, error) {
	if s.given-s.InputOffset() > maxJSONValue {
		return 0, errLongValue
	}
	n, err := s.text.Read(p)
	s.given, s.newlines = s.given+int64(n), s.newlines+bytes.Count(p[:n], []byte("\n"))
	return n, err
}

// line returns the line of the last token that was read.
func (s *jsonStream) line() int { return s.lineAt(s.InputOffset()) }

// lineAt returns the line of an offset at or after the last token.
func (s *jsonStream) lineAt(offset int64) int {
	unread := s.UnreadBuffer()
	ahead := min(max(offset-s.InputOffset(), 0), int64(len(unread)))
	return 1 + s.newlines - bytes.Count(unread[ahead:], []byte("\n"))
}

// atEnd reports whether nothing follows but white space, or what Markdown and DOS put
// at the end of a file.
func (s *jsonStream) atEnd() bool {
	if s.PeekKind() != 0 {
		return false
	}
	rest, err := io.ReadAll(io.LimitReader(s.text, maxJSONValue))
	return err == nil && len(rest) < maxJSONValue && len(bytes.Trim(append(rest, s.UnreadBuffer()...), "\x1a` \t\n")) == 0
}

// skipValue passes over the next value, and reports whether it has a string, a number
// or "true" for which matters returns true.
func (s *jsonStream) skipValue(matters func(jsontext.Token) bool) (found bool, err error) {
	for depth := s.StackDepth(); ; {
		token, err := s.ReadToken()
		if err != nil {
			return false, err
		}
		if kind := token.Kind(); kind == '"' || kind == '0' || kind == 't' {
			found = found || matters(token)
		}
		if s.StackDepth() <= depth {
			return found, nil
		}
	}
}
