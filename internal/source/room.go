package source

import (
	"errors"
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/diag"
)

// A reader gives up on a source that cannot fit by itself. This file checks that a
// policy can be built from it together with the other sources, before it replaces the
// last good copy.

// buildCost returns the memory that a policy takes for the lists in all. A list counts
// once for each use. A set is built again only if one of its own sources has changed,
// which isNew tells.
func buildCost(cfg *corefile.Config, all Contents, isNew func(location string) bool) (cost int64) {
	add := func(keys []string) {
		for _, key := range keys {
			cost += all.Lists[key].Cost()
		}
	}
	for _, portal := range all.Catalog {
		add(portal.External.URLs())
	}
	for _, portal := range cfg.Portals {
		add(corefile.Keys(portal.From))
	}
	for _, set := range cfg.Sets {
		if slices.ContainsFunc(set.From, func(from corefile.Source) bool { return isNew(from.Text) }) {
			add(corefile.Keys(set.From))
		}
	}
	for i, pools := range all.Pools {
		for _, table := range pools.Tables {
			if isNew(all.poolPaths[i]) || slices.ContainsFunc(table.URLs, isNew) {
				add(table.URLs)
				for _, list := range table.Lists {
					cost += list.Cost()
				}
			}
		}
	}
	return cost
}

// admitLocked returns an error unless there is room for the policy that follows when
// addTo has added the new copy of the source at location.
func (l *Library) admitLocked(location string, addTo func(*Contents)) error {
	all := l.Contents()
	addTo(&all)
	isNew := func(other string) bool { return !l.running || other == location }
	if err := collect.Fit(buildCost(l.cfg, all, isNew)); err != nil {
		return fmt.Errorf("%s: %w", nameOf(location), err)
	}
	return nil
}

// nameOf names a path or a URL in messages.
func nameOf(location string) string {
	if corefile.IsURL(location) {
		return label(location)
	}
	return location
}

var errInternal = errors.New("it could not be read; the log has the details")

// safely turns a panic of a reader into a fault of its source.
func safely(location string, read func() error) error {
	err := fmt.Errorf("%s: %w", nameOf(location), errInternal)
	diag.Safely("reading a source", func() { err = read() })
	return err
}
