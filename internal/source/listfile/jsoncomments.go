package listfile

import (
	"bufio"
	"io"
)

// commentBlanker turns the comments that sing-box and v2ray allow in JSON into spaces, so
// that every line keeps its number.
type commentBlanker struct {
	text  *bufio.Reader
	state jsonState
}

type jsonState uint8

const (
	inCode jsonState = iota
	inString
	inEscape
	inLineComment
	inCommentStart
	inBlockComment
	inCommentEnd
)

func withoutComments(text io.Reader) io.Reader { return &commentBlanker{text: bufio.NewReader(text)} }

func (b *commentBlanker) Read(p []byte) (int, error) {
	for i := range p {
		c, err := b.text.ReadByte()
		if err != nil {
			return i, err
		}
		before := b.state
		b.state = b.next(c)
		if c != '\n' && max(before, b.state) >= inLineComment {
			c = ' '
		}
		p[i] = c
	}
	return len(p), nil
}

func (b *commentBlanker) next(c byte) jsonState {
	isNext := func(want byte) bool {
		next, err := b.text.Peek(1)
		return err == nil && next[0] == want
	}
	switch state := b.state; {
	case state == inCommentStart:
		return inBlockComment
	case state == inBlockComment && c == '*' && isNext('/'):
		return inCommentEnd
	case state == inCommentEnd, state != inBlockComment && c == '\n', state == inString && c == '"':
		return inCode
	case state == inEscape, state == inCode && c == '"':
		return inString
	case state == inString && c == '\\':
		return inEscape
	case state == inCode && (c == '#' || c == '/' && isNext('/')):
		return inLineComment
	case state == inCode && c == '/' && isNext('*'):
		return inCommentStart
	}
	return b.state
}
