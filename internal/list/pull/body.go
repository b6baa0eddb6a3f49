package pull

import (
	"bytes"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/list/shaping"
)

// Render answers the request once, with no cache.
func (r Request) Render(snapshot *engine.Snapshot, now time.Time) ([]byte, error) {
	list, err := shaping.Select(snapshot, r.Query)
	if err != nil {
		return nil, err
	}
	whole, err := r.render(list, now)
	if err != nil {
		return nil, err
	}
	return r.page.cut(whole)
}

func (r Request) render(list *shaping.List, now time.Time) ([]byte, error) {
	if list.HasLimit() && (r.data == shaping.IP4 || r.data == shaping.IP6) {
		return nil, errLimitNeedsPrefixes
	}
	if list.HasLimit() && r.data.IsPrefixes() {
		if _, err := list.Fit(r.data); err != nil {
			return nil, err
		}
	}
	body, err := r.Format.Render(render.Request{
		List: list, Data: r.data, Name: r.name, Template: r.template, Append: r.append,
		Origin: r.Origin, Sites: r.Query.Sites, Time: now,
	})
	if r.lastNewline && len(body) > 0 && !bytes.HasSuffix(body, []byte("\n")) {
		body = append(body, '\n')
	}
	return body, err
}
