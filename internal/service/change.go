package service

import (
	"cmp"
	"context"
	"net/netip"
	"runtime/debug"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/refresh"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/state/saver"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/steer/mapping"
	"github.com/portalset/portalset/internal/sys/diag"
)

// change is a Corefile for which all that can fail has been done: its sources are
// read, its store is open and its HTTP port is bound. It ends in commit or discard.
type change struct {
	service *service       // the running one, or a new one that has not started
	policy  *policy.Policy // without the edits
	loader  *policy.Loader
	chain   refresh.Resolver
	saver   *saver.Saver        // nil if the store is off, or stays as it is
	opening func() *saver.Saver // stands in for saver while a start is still reading the store
	web     webChange
}

// prepare changes nothing in running, which is nil at the first start.
func prepare(cfg *corefile.Config, chain refresh.Resolver, running *service) (_ *change, err error) {
	c := &change{service: running, chain: chain}
	// A network that has come to overlap a pool in use must not end DNS at the next start.
	var usedPools []netip.Prefix
	if running == nil && cfg.Steering.Pool.InUse() {
		usedPools = mapping.StoredPools(cfg.Store.Text)
	}
	if err := cmp.Or(push.Check(cfg), steer.CheckPools(cfg, usedPools...)); err != nil {
		return nil, err
	}
	var previous *source.Library
	if running != nil {
		previous = running.library.Load()
	}
	var warnings []string
	if c.loader, warnings, err = policy.Open(cfg, previous); err != nil {
		return nil, err
	}
	c.policy = c.loader.Policy()
	diag.Warn(warnings)
	if err := shaping.CheckLimits(c.policy); err != nil {
		return nil, err
	}
	if running == nil {
		c.service = newService(c.policy)
		c.service.unmapped.neverMapped = len(usedPools) == 0
	}
	defer func() {
		if err != nil {
			c.discard()
		}
	}()
	if old := c.service.saver.Load(); cfg.Store.Text != "" && (old == nil || !old.Uses(cfg.Store.Text)) {
		if running == nil {
			c.opening, err = openSaver(cfg.Store.Text, c.service.engine, restorePatience)
		} else {
			c.saver, err = saver.Open(cfg.Store.Text, nil)
		}
		if err != nil {
			return nil, cfg.Store.Errorf("%w", err)
		}
		if dir, empty := c.loader.Sources.EmptyCatalog(); empty {
			// The catalog may be on a volume that is not mounted yet. Starting without
			// its portals would delete all that they have learned.
			c.awaitSaver()
			if portal, found := c.saver.Orphan(c.policy.WithEdits(c.service.editor.Policy().Edits, nil).PortalIndex); found {
				return nil, dir.Errorf("%s has no portals, but the store has addresses of %q; to drop them, start once without this catalog", dir.Text, portal)
			}
		}
	}
	c.web, err = c.service.web.prepare(cfg.HTTP)
	return c, err
}

func (c *change) commit() {
	c.awaitSaver()
	s := c.service
	s.perCorefile.stop()
	s.library.Store(c.loader.Sources)
	s.editor.Reload(c.policy, editServer{s}, func(p *policy.Policy) {
		s.upstream = c.chain
		s.apply(p, c.saver)
	})
	s.start()
	s.perCorefile = c.startTasks()
	s.web.commit(c.web)
	diag.Log.Infof("serving %d portals", len(s.engine.Current().Policy.Portals))
	// Loading takes more memory than serving does, so return the rest to the system.
	go debug.FreeOSMemory()
}

// startTasks starts what lives as long as this Corefile.
func (c *change) startTasks() *tasks {
	t, s, cfg := newTasks(), c.service, c.policy.Config
	t.run("following the sources", func(ctx context.Context) { c.loader.Run(ctx, s.editor.Follow, s.engine) })
	if cfg.Refresh.On {
		t.run("refreshing", func(ctx context.Context) { s.refresher.Run(ctx, s.engine, c.chain, s.router) })
	}
	if cfg.AutoReplace {
		t.run("finding shared zones", func(ctx context.Context) { s.engine.AfterChanges(ctx, nil, s.engine.FindSharedZones) })
	}
	if cfg.WriteBack {
		t.run("writing back", func(ctx context.Context) { saver.WriteBack(ctx, s.engine) })
	}
	return t
}

func (c *change) discard() {
	c.awaitSaver()
	if c.saver != nil {
		c.saver.Close()
	}
	c.web.discard()
}
