package pull

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"
	"sort"

	"go4.org/netipx"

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

// cut returns the page out of a body of sorted lines.
func (p page) cut(body []byte) ([]byte, error) {
	if p.after != "" {
		body = body[sort.Search(len(body), func(i int) bool { return p.isBefore(lineAt(body, i)) }):]
	}
	if p.maxBytes == 0 || len(body) <= p.maxBytes {
		return body, nil
	}
	end := bytes.LastIndexByte(body[:p.maxBytes], '\n')
	if end < 0 {
		// The router would take an empty page for the end of the list.
		return nil, fmt.Errorf("the parameter max_bytes is too small for the next line, which has %d", len(lineAt(body, 0))+1)
	}
	return body[:end+1], nil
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

// lineAt returns the line that holds body[i], which may be its newline.
func lineAt(body []byte, i int) string {
	line, _, _ := bytes.Cut(body[bytes.LastIndexByte(body[:i], '\n')+1:], []byte("\n"))
	return string(line)
}
