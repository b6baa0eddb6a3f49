package pull

import (
	"bytes"
	"context"
	"math/big"
	"net/netip"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/list/shaping"
)

const maxHead = 4 << 10

// Preview describes the answer to a request.
type Preview struct {
	Entries            int
	Written            int // the entries in the text, which some formats repeat for each portal or group
	Covered4, Covered6 *big.Int
	Bytes              int
	Head               string // the start of a text; empty for a binary format
	Warning            string // as in [Answer]
}

// Preview renders a request and describes the result. It caches nothing, so that
// trying out options never evicts a list that a router pulls.
func (c *Cache) Preview(ctx context.Context, r Request) (Preview, error) {
	list, done, err := c.borrow(ctx, r)
	if err != nil {
		return Preview{}, err
	}
	defer done()
	var text headWriter
	r.tally = new(render.Tally)
	if err := r.write(&text, list, time.Now()); err != nil {
		return Preview{}, err
	}
	preview := measure(list, r.data)
	preview.Written, preview.Bytes, preview.Warning = r.tally.Or(preview.Entries), text.length, r.Warning(list)
	if !r.Format.Binary {
		preview.Head = string(headOf(text.head))
	}
	return preview, nil
}

// Covered returns those addresses that an entry of the request's answer covers.
func (c *Cache) Covered(ctx context.Context, r Request, addresses []netip.Addr) []netip.Addr {
	if !r.data.IsPrefixes() && r.data != shaping.IP4 && r.data != shaping.IP6 {
		return nil
	}
	list, done, err := c.borrow(ctx, r)
	if err != nil {
		return nil
	}
	defer done()
	entries := list.Entries(r.data)
	return slices.DeleteFunc(slices.Clone(addresses), func(addr netip.Addr) bool {
		return !entries.Prefixes.Contains(addr) && !entries.Hosts.Contains(addr)
	})
}

// borrow returns a request's list, with a turn and the memory to shape it until done is called.
func (c *Cache) borrow(ctx context.Context, r Request) (list *shaping.List, done func(), err error) {
	if list, _, err = c.choose(r); err != nil {
		return nil, nil, err
	}
	endTurn, err := c.queueFor(list).Take(ctx)
	if err != nil {
		return nil, nil, err
	}
	release, err := c.reserve(r, list)
	if err != nil {
		endTurn()
		return nil, nil, err
	}
	return list, func() { release(); endTurn() }, nil
}

// headWriter counts a text, and keeps enough of its start for [headOf].
type headWriter struct {
	head   []byte
	length int
}

func (w *headWriter) Write(text []byte) (int, error) {
	w.head = append(w.head, text[:min(len(text), maxHead+1-len(w.head))]...)
	w.length += len(text)
	return len(text), nil
}

func measure(list *shaping.List, data shaping.Data) Preview {
	var entries shaping.Entries
	// Any other value of data is a field of the format json, which has no entries.
	if data.IsPrefixes() || data == shaping.IP4 || data == shaping.IP6 || data == shaping.Domains {
		entries = list.Entries(data)
	}
	covered4, covered6 := big.NewInt(int64(entries.Hosts.IPv4().Len())), big.NewInt(int64(entries.Hosts.IPv6().Len()))
	return Preview{
		Entries:  entries.Len(),
		Covered4: covered4.Add(covered4, entries.Prefixes.IPv4().Size()),
		Covered6: covered6.Add(covered6, entries.Prefixes.IPv6().Size()),
	}
}

// headOf cuts after a line if it can, and else between characters.
func headOf(body []byte) []byte {
	if len(body) <= maxHead {
		return body
	}
	if end := bytes.LastIndexByte(body[:maxHead], '\n'); end >= maxHead/2 {
		return body[:end+1]
	}
	return bytes.ToValidUTF8(body[:maxHead], nil)
}
