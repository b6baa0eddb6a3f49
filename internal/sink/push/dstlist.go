package push

import (
	"context"
	"reflect"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/diag"
)

func hasDstList(s corefile.Sink) bool {
	route, is := s.Target.(corefile.Route)
	return is && route.DstList.Text != ""
}

// followDstLists arranges the sinks anew whenever a policy after p has other next
// hops. Once stop has returned, it touches them no more.
func (s *Sinks) followDstLists(p *policy.Policy) (stop func()) {
	if !slices.ContainsFunc(p.Sinks(), hasDstList) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for {
			changed := s.engine.Changed()
			// A policy of another Corefile is for the Configure that comes with it.
			if next := s.engine.Current().Policy; next != p && next.Config == p.Config {
				if !reflect.DeepEqual(next.Sinks(), p.Sinks()) {
					diag.Safely("changing next hops", func() { s.arrange(next.Config, next.Sinks()) })
				}
				p = next
			}
			select {
			case <-ctx.Done():
				return
			case <-changed:
			}
		}
	}()
	return func() { cancel(); <-done }
}
