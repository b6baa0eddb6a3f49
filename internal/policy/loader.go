package policy

import (
	"context"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/grow"
	"github.com/portalset/portalset/internal/source/ippool"
)

// Load builds a policy once, from the Corefile and its local files alone.
func Load(cfg *corefile.Config) (p *Policy, warnings []string, err error) {
	contents, warnings, err := source.ReadLocal(cfg)
	if err != nil {
		return nil, nil, err
	}
	if p, err = Build(cfg, contents, nil); err != nil {
		return nil, nil, err
	}
	return p, append(warnings, p.warnings()...), nil
}

// Loader builds the policies of one Corefile: the first when it is opened, and
// another whenever a source changes.
type Loader struct {
	Sources *source.Library

	// Once Run has started, the library's lock guards these fields.
	policy  *Policy
	catalog []catalog.Portal // what policy was built from
}

// Open reads the sources and builds the first policy, without using the network.
// It takes over the downloads of previous, which may be nil.
func Open(cfg *corefile.Config, previous *source.Library) (l *Loader, warnings []string, err error) {
	sources, warnings, err := source.Open(cfg, previous)
	if err != nil {
		return nil, nil, err
	}
	contents := sources.Contents()
	p, err := Build(cfg, contents, nil)
	if err != nil {
		return nil, nil, err
	}
	return &Loader{sources, p, contents.Catalog}, append(warnings, p.warnings()...), nil
}

// Policy returns the first policy. Call it before [Loader.Run].
func (l *Loader) Policy() *Policy { return l.policy }

// Run follows the sources until ctx ends, and passes each new policy to apply,
// one at a time. With "grow rdap", growing supplies the addresses to look up.
func (l *Loader) Run(ctx context.Context, apply func(*Policy), growing grow.Growing) {
	l.Sources.Run(ctx, func(contents source.Contents) source.Outcome { return l.rebuild(contents, apply) }, growing)
}

// rebuild builds and applies the next policy. If the catalogs now conflict with
// the Corefile, it keeps their earlier content, so that changes to the other
// sources still take effect.
func (l *Loader) rebuild(contents source.Contents, apply func(*Policy)) source.Outcome {
	p, poolConflicts, catalogConflict := l.buildWithPoolsThatFit(contents)
	if catalogConflict != nil {
		contents.Catalog, contents.AwaitsCatalog = l.catalog, l.policy.AwaitsCatalog()
		p, poolConflicts, _ = l.buildWithPoolsThatFit(contents)
	}
	if p != nil {
		l.policy, l.catalog = p, contents.Catalog
		apply(p)
	}
	return source.Outcome{CatalogConflict: catalogConflict, PoolConflicts: poolConflicts, PoolsInUse: l.policy.Pools}
}

// buildWithPoolsThatFit is [Build], except that a changed pools file which
// conflicts with the rest keeps the copy that is in use. Every later build tries
// that file again. conflicts has one element for each pools file.
func (l *Loader) buildWithPoolsThatFit(contents source.Contents) (p *Policy, conflicts []error, err error) {
	latest, conflicts := contents.Pools, make([]error, len(contents.Pools))
	buildWith := func(pools []*ippool.File, previous *Policy) (*Policy, error) {
		contents.Pools = pools
		return Build(previous.Config, contents, previous)
	}
	if p, err = buildWith(latest, l.policy); err == nil {
		return p, conflicts, nil
	}
	if slices.Equal(latest, l.policy.Pools) {
		return nil, nil, err
	}
	// Start from the copies in use, and take the changed files one by one.
	if p, err = buildWith(l.policy.Pools, l.policy); err != nil {
		return nil, nil, err
	}
	for i := 0; i < len(latest); i++ {
		if p.Pools[i] == latest[i] {
			continue
		}
		pools := slices.Clone(p.Pools)
		pools[i] = latest[i]
		next, err := buildWith(pools, p)
		conflicts[i] = err
		if err == nil {
			p, i = next, -1 // Start over: this file may have freed a name for an earlier one.
		}
	}
	return p, conflicts, nil
}
