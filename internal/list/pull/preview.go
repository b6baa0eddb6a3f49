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

// Preview takes its turn like any rendering. It keeps nothing, so that trying
// things out evicts no router's list.
func (c *Cache) Preview(ctx context.Context, r Request) (Preview, error) {
	list, err := shaping.Select(c.engine.Snapshot(), r.Query)
	if err != nil {
		return Preview{}, err
	}
	if list.Pending() {
		return Preview{}, ErrPending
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
	if preview.Bytes = len(body); !r.Format.Binary {
		preview.Head = string(headOf(body))
	}
	return preview, nil
}

func measure(list *shaping.List, data shaping.Data) Preview {
	var entries shaping.Entries
	// The other kinds are the fields of the format json.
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
