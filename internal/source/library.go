// Package source reads the files and URLs that a Corefile names, and follows
// their changes. A source that turns bad keeps its last good copy.
package source

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/source/grow"
	"github.com/portalset/portalset/internal/source/ippool"
	"github.com/portalset/portalset/internal/sys/health"
)

// Library holds the sources of one Corefile, each with its last good copy.
type Library struct {
	cfg      *corefile.Config
	copies   copies
	registry *grow.Registry // nil without "grow rdap"
	health   atomic.Pointer[[]health.Source]

	mu       sync.Mutex
	running  bool // a policy has been built from the sources
	catalogs []*catalogDir
	files    []*file
	remotes  map[string]*remote
	// poolsInUse and catalogConflict come from the latest [Outcome].
	poolsInUse      []*ippool.File
	catalogConflict error
}

// ReadLocal reads the local files once, and leaves out the URLs.
func ReadLocal(cfg *corefile.Config) (contents Contents, warnings []string, err error) {
	l := &Library{cfg: cfg}
	warnings, err = l.openLocal()
	return l.Contents(), warnings, err
}

// Open reads the local files, and fails if one is invalid. For each URL it takes the
// last download from previous, which may be nil, or else from the disk. It does not
// use the network.
func Open(cfg *corefile.Config, previous *Library) (l *Library, warnings []string, err error) {
	l = &Library{cfg: cfg, copies: copies{DownloadFolder(cfg)}, remotes: map[string]*remote{}}
	if warnings, err = l.openLocal(); err != nil {
		return nil, nil, err
	}
	var known map[string]*remote
	var registry *grow.Registry
	if previous != nil {
		previous.mu.Lock()
		defer previous.mu.Unlock()
		known, registry = previous.remotes, previous.registry
		for _, c := range l.catalogs {
			if len(c.portals) == 0 && slices.ContainsFunc(previous.catalogs, func(old *catalogDir) bool { return old.dir == c.dir && len(old.portals) > 0 }) {
				return nil, nil, c.errEmptied()
			}
		}
	}
	l.adoptRemotes(known)
	if previous != nil {
		warnings = append(warnings, catalog.LostOwnZones(previous.Contents().Catalog, l.Contents().Catalog)...)
	}
	if previous == nil {
		l.admitCopies()
	} else if err := collect.Fit(buildCost(cfg, l.Contents(), func(string) bool { return true })); err != nil {
		return nil, nil, fmt.Errorf("the downloaded sources cannot be loaded again: %w", err)
	}
	if cfg.Grow.RDAP != "" {
		l.registry = grow.OpenRegistry(cfg.Grow, l.copies.folder, registry)
	}
	l.poolsInUse = l.Contents().Pools
	l.publishHealth()
	return l, warnings, nil
}

// DownloadFolder returns the folder that keeps downloads across restarts, or "" if the
// store is off.
func DownloadFolder(cfg *corefile.Config) string {
	if cfg.Store.Text == "" {
		return ""
	}
	return cfg.Store.Text + ".sources"
}

func (l *Library) openLocal() (warnings []string, err error) {
	warnings = slices.Clone(l.cfg.Warnings)
	for _, dir := range l.cfg.Catalogs {
		if corefile.IsURL(dir.Text) {
			continue
		}
		c, more, err := openCatalog(l.cfg, dir)
		if err != nil {
			return nil, err
		}
		l.catalogs, warnings = append(l.catalogs, c), append(warnings, more...)
	}
	for _, f := range filesOf(l.cfg) {
		more, err := f.read(l)
		if err != nil {
			return nil, f.named.Errorf("%w", err)
		}
		l.files, warnings = append(l.files, f), append(warnings, more...)
	}
	return warnings, nil
}

// Health returns the state of each source. It may be called on a nil library.
func (l *Library) Health() []health.Source {
	if l == nil {
		return nil
	}
	if l.registry != nil {
		return append(slices.Clip(*l.health.Load()), l.registry.Health())
	}
	return *l.health.Load()
}

func (l *Library) publishHealth() {
	report := []health.Source{}
	add := func(name string, faults ...error) {
		// A file with several picks is read several times, and is down if one of them fails.
		i := slices.IndexFunc(report, func(s health.Source) bool { return s.Name == name })
		if i < 0 {
			report = append(report, health.Source{Name: name, Status: health.StatusOf(faults...)})
		} else if report[i].Up {
			report[i].Status = health.StatusOf(faults...)
		}
	}
	for _, c := range l.catalogs {
		add(c.dir, c.fault(), l.catalogConflict)
	}
	for _, f := range l.files {
		add(f.named.Text, f.err, f.conflict)
	}
	for _, location := range slices.Sorted(maps.Keys(l.remotes)) {
		add(label(location), l.remotes[location].err)
	}
	l.health.Store(&report)
}

// EmptyCatalog returns a catalog that has no portal, if there is one.
func (l *Library) EmptyCatalog() (corefile.Word, bool) {
	for _, c := range l.catalogs {
		if len(c.portals) == 0 {
			return c.named, true
		}
	}
	return corefile.Word{}, false
}
