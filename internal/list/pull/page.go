package pull

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"sort"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/list/body"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
)

// page is a part of a text body, for a router that can read only a little at a time.
// It starts after an entry and not at an offset, so a list may change between pages.
type page struct {
	maxBytes int
	after    string // the last line of the page before
}

func parsePage(values url.Values) (p page, err error) {
	p.after = values.Get("after")
	p.maxBytes, err = positive(values, "max_bytes")
	return p, err
}

func (p page) check(r Request) error {
	if p != (page{}) && r.formatName != "text" {
		return errors.New("only the format text takes max_bytes and after")
	}
	if _, err := cidr.Parse(p.after); err != nil && p.after != "" && r.data != shaping.Domains {
		return fmt.Errorf("in after, %w", err)
	}
	return nil
}

// largePage is the length from which cutting a page counts as a rendering.
const largePage = 1 << 20

// pageOf returns a page of a whole list.
func (c *Cache) pageOf(ctx context.Context, whole result, p page) (*Answer, error) {
	if whole.err != nil || p == (page{}) {
		return whole.answer, whole.err
	}
	all := whole.answer.Body
	from, to, err := p.find(all)
	if err != nil || to-from == all.Len() {
		return whole.answer, err
	}
	if to-from >= largePage {
		done, err := c.rendering.Take(ctx)
		if err != nil {
			return nil, err
		}
		defer done()
	}
	digest, text := sha256.New(), body.NewWriter(all)
	for piece := range all.Reader().Pieces(from, to) {
		digest.Write(piece)
		if _, err := text.Write(piece); err != nil {
			return nil, err
		}
	}
	return &Answer{Body: text.Body(), ETag: etagOf(digest), Warning: whole.answer.Warning}, nil
}

// find returns where the page lies in a body of sorted lines.
func (p page) find(all *body.Body) (from, to int64, err error) {
	text, to := all.Reader(), all.Len()
	if p.after != "" {
		from = int64(sort.Search(int(to), func(i int) bool {
			_, line := lineAt(text, int64(i))
			return p.isBefore(line)
		}))
	}
	if p.maxBytes == 0 || to-from <= int64(p.maxBytes) {
		return from, to, nil
	}
	to, line := lineAt(text, from+int64(p.maxBytes))
	if to == from {
		// The router would take an empty page for the end of the list.
		err = fmt.Errorf("the parameter max_bytes is too small for the next line, which has %d", len(line)+1)
	}
	return from, to, err
}

// isBefore reports whether the entry on line ends after p.after.
func (p page) isBefore(line string) bool {
	entry, err := cidr.Parse(line)
	if err != nil {
		return line > p.after
	}
	after, _ := cidr.Parse(p.after)
	return netipx.PrefixLastIP(after).Less(netipx.PrefixLastIP(entry))
}

// lineAt returns the line that holds the byte at offset, which may be its newline.
func lineAt(text *body.Reader, offset int64) (start int64, line string) {
	const longestLine = 256 // a domain is shorter
	var around [2 * longestLine]byte
	first := max(offset-longestLine, 0)
	n, _ := text.ReadAt(around[:], first) // it reads less at the end
	at := bytes.LastIndexByte(around[:offset-first], '\n') + 1
	found, _, _ := bytes.Cut(around[at:n], []byte("\n"))
	return first + int64(at), string(found)
}
