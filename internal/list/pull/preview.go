package pull

import (
	"bytes"
	"context"
	"math/big"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
)

const maxHead = 4 << 10

// Preview describes the answer to a request.
type Preview struct {
	Entries            int
	Covered4, Covered6 *big.Int
	Bytes              int
	Head               string // the start of a text; empty for a binary format
}

// Preview renders a request and describes the result. It caches nothing, so that
// trying out options never evicts a list that a router pulls.
func (c *Cache) Preview(ctx context.Context, r Request) (Preview, error) {
	list, err := c.choose(r)
	if err != nil {
		return Preview{}, err
	}
	done, err := c.awaitTurn(ctx, list)
	if err != nil {
		return Preview{}, err
	}
	defer done()
	body, err := r.render(list, time.Now())
	if err != nil {
		return Preview{}, err
	}
	preview := measure(list, r.data)
	preview.Bytes = len(body)
	if !r.Format.Binary {
		preview.Head = string(headOf(body))
	}
	return preview, nil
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
