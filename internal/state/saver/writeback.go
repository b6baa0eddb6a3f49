package saver

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/source/catalogedit"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/replace"
	"github.com/portalset/portalset/setbuilder"
)

// A file is written promptly at first, and then once a minute, to spare flash.
const (
	lookEvery    = time.Second
	promptWrites = 10
	writeEvery   = time.Minute
)

type portalFile struct {
	seen    uint64 // the version that needs no further write
	limiter *rate.Limiter
	failed  bool
}

// WriteBack writes until ctx ends, and once more then.
func WriteBack(ctx context.Context, e *engine.Engine) {
	files := map[string]*portalFile{}
	for last := false; !last; {
		select {
		case <-ctx.Done():
			last = true
		case <-time.After(lookEvery):
		}
		snapshot := e.Snapshot()
		for _, state := range snapshot.Portals {
			if state.File == "" || len(state.Rules.Keys) == 0 || !snapshot.Policy.Config.Replace.Escalate {
				continue
			}
			if files[state.File] == nil {
				files[state.File] = &portalFile{limiter: rate.NewLimiter(rate.Every(writeEvery), promptWrites)}
			}
			files[state.File].update(state, snapshot.Policy.Config.Replace, last)
		}
	}
}

func (f *portalFile) update(state *engine.State, options replace.Options, last bool) {
	if f.seen == state.Version.Known || !last && f.limiter.Tokens() < 1 {
		return
	}
	values := func(key replace.Key) []netip.Prefix {
		escalated := key.Substitute(options, state.Known().Within(key.Zone)).Prefixes()
		if slices.Equal(escalated, setbuilder.Minimise(key.Values...).Prefixes()) {
			return key.Values // as the user ordered them
		}
		return escalated
	}
	var err error
	if slices.ContainsFunc(state.Rules.Keys, func(key replace.Key) bool { return !slices.Equal(values(key), key.Values) }) {
		f.limiter.Allow()
		_, err = catalogedit.SetValues(state.File, values)
	}
	if err == nil {
		f.seen = state.Version.Known
	} else if !f.failed {
		diag.Log.Warningf("write_back: %v; trying again later", err)
	}
	f.failed = err != nil
}
