package render

import (
	"io"
	"iter"

	"github.com/portalset/portalset/internal/list/shaping"
)

// spillAt is how much text a format gathers before it is passed on.
const spillAt = 32 << 10

// output takes a body piece by piece, so that no format holds the whole of it.
type output struct {
	w   io.Writer
	err error
}

func (o *output) Write(text []byte) (int, error) {
	if o.err == nil {
		_, o.err = o.w.Write(text)
	}
	return len(text), nil
}

// spill passes dst on if it has grown long, and returns what to append to next. A
// format calls it for each entry.
func (r Request) spill(dst []byte) []byte {
	if len(dst) < spillAt {
		return dst
	}
	return r.flush(dst)
}

func (r Request) flush(dst []byte) []byte {
	_, _ = r.out.Write(dst) // out keeps the error
	return dst[:0]
}

// each yields the entries, and stops early once the output has failed.
func (r Request) each(entries shaping.Entries) iter.Seq[shaping.Entry] {
	return func(yield func(shaping.Entry) bool) {
		for e := range entries.All() {
			if r.out.err != nil || !yield(e) {
				return
			}
		}
	}
}
