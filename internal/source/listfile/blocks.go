package listfile

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// longLineCost is the memory that each byte of a long line may take, with its cells.
const longLineCost = 8

// eachBlock passes over the text in blocks of whole lines, so that only a little of it
// is in memory at once. A line that spans two pieces of the input is put together by
// join. Errors of the input name the list; those of visit are returned as they are.
func (r *reader) eachBlock(join func(start, more []byte) ([]byte, error), visit func(block string) error) (visitErr error) {
	err := r.input.Text(func(text *textfile.Decoder) error {
		var open []byte // the start of a line whose end has not come yet
		for visitErr == nil {
			piece, err := text.Next()
			if errors.Is(err, io.EOF) {
				visitErr = visit(string(open))
				break
			} else if err != nil {
				return err
			}
			end := bytes.LastIndexByte(piece, '\n') + 1
			if end > 0 {
				visitErr = visit(concat(open, piece[:end]))
				open = open[:0]
			}
			if visitErr == nil {
				open, visitErr = join(open, piece[end:])
			}
		}
		return nil
	})
	if err != nil {
		return r.fault(err)
	}
	return visitErr
}

func concat(a, b []byte) string {
	var both strings.Builder
	both.Grow(len(a) + len(b))
	both.Write(a)
	both.Write(b)
	return both.String()
}

// joinWhole keeps a line whole. Only a list with commas may be over maxLine.
func (r *reader) joinWhole(start, more []byte) ([]byte, error) {
	line := append(start, more...)
	if len(line) <= maxLine {
		return line, nil
	}
	if !bytes.Contains(line[len(line)-maxLine:], []byte(",")) {
		return nil, r.errorf("%w", errLongLine)
	}
	if err := collect.Fit(longLineCost * int64(len(line))); err != nil {
		return nil, r.errorf("%w", err)
	}
	return line, nil
}

// joinStart drops the middle of a long line.
func joinStart(start, more []byte) ([]byte, error) {
	return append(start, more[:min(len(more), maxLine-len(start))]...), nil
}
