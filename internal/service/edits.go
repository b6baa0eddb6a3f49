package service

import (
	"context"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/query/recording"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// editPatience is how long the maker of an edit waits for a sink that is up, unless
	// the option "hold" is longer. An edit may change far more entries than an answer.
	editPatience = 2 * time.Second
	// longestSettling bounds all that follows an edit.
	longestSettling = 30 * time.Second
)

// editServer is the service as its editor sees it.
type editServer struct{ *service }

func (s editServer) Apply(p *policy.Policy) { s.apply(p, nil) }

// Check refuses an edit that no list with a limit could follow.
func (s editServer) Check(p *policy.Policy, made edit.Edit) error {
	if made.Kind == edit.Domain || made.Kind == edit.Portal {
		return nil
	}
	err := shaping.CheckLimits(p)
	if err != nil && shaping.CheckLimits(s.engine.Current().Policy) != nil {
		return nil // the edit is not the cause, and may be a part of the cure
	}
	return err
}

func (s editServer) ApplyEdited(p *policy.Policy) (wait func()) {
	before := steer.Coverage{Policy: s.engine.Current().Policy, Lists: s.sinks.Wanted(isOfRule)}
	lesson := s.recorder.BeforeEdit(s.engine, s.router, s.upstream)
	fallbacks := s.apply(p, nil)
	done := make(chan struct{})
	go diag.Safely("following an edit", func() {
		defer close(done)
		ctx, cancel := context.WithTimeout(context.Background(), longestSettling)
		defer cancel()
		before.Unclaimed = lesson.Teach(ctx)
		for _, addr := range fallbacks {
			before.Unclaimed[addr] = true
		}
		// The rules come first, so that a slow sink does not put off the cutting.
		s.sinks.Settle(ctx, isOfRule)
		s.steering.CutChanged(ctx, before, steer.Coverage{Policy: p, Lists: s.sinks.Wanted(isOfRule)})
		s.sinks.Settle(ctx, func(sink corefile.Sink) bool { return !isOfRule(sink) })
		// No device will ask again for what a recording has taught, so that must outlast a crash.
		s.saver.Load().Flush(ctx)
	})
	return func() {
		select {
		case <-done:
		case <-time.After(max(p.Config.Hold, editPatience)):
		}
	}
}

func isOfRule(sink corefile.Sink) bool { return sink.List.Option == "steer" }

// Recorder returns the recordings that go with [Deployment.Engine].
func (d *Deployment) Recorder() *recording.Recorder { return d.recorder }
