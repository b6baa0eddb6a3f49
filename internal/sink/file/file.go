// Package file is the sink that keeps a list in a file.
package file

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/body"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/watch"
)

// target gets no entries from the reconciler, since a format may need more than
// prefixes. It asks the cache for the whole content, as the HTTP API does.
type target struct {
	path    string
	request pull.Request
	cache   *pull.Cache

	written string      // the ETag of what was last written
	stamp   watch.Stamp // taken when the file was last compared
	equal   bool        // the file had the right content then
}

func newTarget(s corefile.Sink, cache *pull.Cache) sink.Target {
	o := s.Options.(options)
	request, _ := o.request() // check has passed
	return &target{path: o.path, request: request, cache: cache}
}

func (t *target) Traits() sink.Traits {
	return sink.Traits{Name: "file:" + t.path, CheckEvery: 250 * time.Millisecond, Atomic: true, NeverHolds: true}
}

func (t *target) Read(context.Context) (sink.Holding, error) {
	info, err := os.Stat(t.path)
	return sink.Holding{Opaque: err == nil && info.Size() > 0}, nil
}

func (t *target) Apply(ctx context.Context, _ []sink.Op) error {
	answer, err := t.cache.Answer(ctx, t.request)
	if err != nil {
		return err
	}
	// A file that is right is not written, so that a restart wakes none of its readers.
	t.compare(answer.Body)
	if !t.equal {
		if err := os.MkdirAll(filepath.Dir(t.path), 0o755); err != nil {
			return err
		}
		if err := atomicfile.WriteFrom(t.path, answer.Body.Copy, 0o644); err != nil {
			return err
		}
		t.compare(answer.Body)
	}
	t.written = answer.ETag
	return nil
}

func (t *target) Covered(ctx context.Context, addresses []netip.Addr) []netip.Addr {
	return t.cache.Covered(ctx, t.request, addresses)
}

// compare notes in t.equal whether the file has this content. It takes the stamp
// first, so that the next check sees any change made during the reading.
func (t *target) compare(list *body.Body) {
	t.stamp = watch.StampOf(t.path)
	t.equal = hasContent(t.path, list)
}

func hasContent(path string, list *body.Body) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var content []byte
	for piece := range list.Reader().Pieces(0, list.Len()) {
		content = slices.Grow(content[:0], len(piece))[:len(piece)]
		if _, err := io.ReadFull(file, content); err != nil || !bytes.Equal(content, piece) {
			return false
		}
	}
	_, err = file.Read(make([]byte, 1))
	return errors.Is(err, io.EOF)
}

func (t *target) Intact(ctx context.Context) bool {
	answer, err := t.cache.Answer(ctx, t.request)
	return err == nil && t.equal && answer.ETag == t.written && !t.stamp.Outdated(nil)
}

// Close writes the file once more, with what was learned since the last check.
func (t *target) Close(removed bool) {
	if !removed && t.written != "" {
		_ = t.Apply(context.Background(), nil) // nobody is left to try again
	}
}
