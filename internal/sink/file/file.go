// Package file is the sink that keeps a list in a file.
package file

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/watch"
)

// target takes no entries: a format may need more than prefixes, so it pulls.
type target struct {
	path    string
	request pull.Request
	cache   *pull.Cache

	written string // the ETag
	stamp   watch.Stamp
	equal   bool // the file was right at that stamp
}

func newTarget(s corefile.Sink, cache *pull.Cache) sink.Target {
	o := s.Options.(options)
	request, _ := o.request() // check has passed
	return &target{path: o.path, request: request, cache: cache}
}

func (t *target) Traits() sink.Traits {
	return sink.Traits{Name: "file:" + t.path, CheckEvery: 250 * time.Millisecond, Atomic: true, NeverHolds: true}
}

func (*target) Read(context.Context) (sink.Holding, error) { return sink.Holding{}, nil }

func (t *target) Apply(ctx context.Context, _ []sink.Op) error {
	answer, err := t.cache.Answer(ctx, t.request)
	if err != nil {
		return err
	}
	// An equal file keeps its time, so that a restart wakes none of its readers.
	if !t.holds(answer.Body) {
		if err := os.MkdirAll(filepath.Dir(t.path), 0o755); err != nil {
			return err
		}
		if err := atomicfile.Write(t.path, answer.Body, 0o644); err != nil {
			return err
		}
		t.holds(answer.Body)
	}
	t.written = answer.ETag
	return nil
}

// holds compares the file with body. Stamped first, it can have no change that
// the next check would miss.
func (t *target) holds(body []byte) bool {
	t.stamp = watch.StampOf(t.path)
	content, err := os.ReadFile(t.path)
	t.equal = err == nil && bytes.Equal(content, body)
	return t.equal
}

func (t *target) Intact(ctx context.Context) bool {
	answer, err := t.cache.Answer(ctx, t.request)
	return err == nil && t.equal && answer.ETag == t.written && !t.stamp.Outdated(nil)
}

// Close writes what was learned in the last moment.
func (t *target) Close(removed bool) {
	if !removed && t.written != "" {
		_ = t.Apply(context.Background(), nil) // nobody is left to try again
	}
}
