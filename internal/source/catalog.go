package source

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/internal/sys/watch"
)

// catalogDir is one catalog. Each of its files keeps its own last good copy.
type catalogDir struct {
	named        corefile.Word
	dir          string
	allowPrivate bool
	choice       catalog.Choice
	portals      []catalog.Portal
	stamps       map[string]watch.Stamp
	writes       map[string]watch.Writes
	faults       map[string]error // keyed by file, or by dir if the folder cannot be listed
}

func choiceOf(cfg *corefile.Config, named corefile.Catalog) catalog.Choice {
	return catalog.Choice{Take: func(portal string) corefile.Take { return cfg.TakeOf(named, portal) }}
}

func openCatalog(cfg *corefile.Config, dir corefile.Catalog) (c *catalogDir, warnings []string, err error) {
	if _, err := os.Stat(dir.Text); err != nil {
		return nil, nil, dir.Errorf("%w", textfile.WithPath(dir.Text, err))
	}
	c = &catalogDir{named: dir.Word, dir: dir.Text, allowPrivate: cfg.AllowPrivate, choice: choiceOf(cfg, dir), stamps: map[string]watch.Stamp{}, writes: map[string]watch.Writes{}, faults: map[string]error{}}
	paths, _, _ := catalog.Paths(c.dir) // Load reports the same fault
	for _, path := range paths {
		c.stamps[path] = watch.StampOf(path)
	}
	c.portals, warnings, err = c.choice.Load(c.dir)
	c.choice.Candidates = catalog.Candidates(c.portals)
	if len(c.choice.Candidates) > 0 {
		c.portals, warnings, err = c.choice.Load(c.dir)
		catalog.SettleOwnZones(c.portals)
	}
	return c, warnings, cmp.Or(err, admitPortals(c.dir, c.portals, c.allowPrivate))
}

// admitPortals prepares the portals of a catalog, and fails if they do not fit in memory.
func admitPortals(name string, portals []catalog.Portal, allowPrivate bool) error {
	var cost int64
	for i := range portals {
		dropNonPublic(&portals[i], allowPrivate)
		cost += portals[i].Cost()
	}
	return textfile.WithPath(name, collect.Fit(cost))
}

// dropNonPublic removes the hosts that the policy would remove anyway, so that the
// library and the policy can share one copy of the rest.
func dropNonPublic(portal *catalog.Portal, allowPrivate bool) {
	if !allowPrivate {
		portal.Hosts = portal.Hosts.Without(cidr.NonPublic())
	}
}

// errEmptied refuses a catalog that has become empty, as happens when its volume is
// unmounted. Accepting it would drop everything learned for its portals.
func (c *catalogDir) errEmptied() error {
	return fmt.Errorf("%s: the catalog has lost all its portals; to mean that, take it out of the Corefile", c.dir)
}

func (c *catalogDir) scan(touched map[string]bool, result *scanResult) {
	paths, _, err := catalog.Paths(c.dir)
	if err == nil && len(paths) == 0 && len(c.portals) > 0 {
		err = c.errEmptied()
	}
	c.setFault(c.dir, err)
	if err != nil {
		return
	}
	var portals []catalog.Portal
	for _, path := range paths {
		if portal, fresh := c.readIfOutdated(path, touched, result); fresh {
			portals = append(portals, portal)
		} else if i := slices.IndexFunc(c.portals, func(p catalog.Portal) bool { return p.Path == path }); i >= 0 {
			portals = append(portals, c.portals[i])
		}
	}
	for path := range c.stamps {
		if !slices.Contains(paths, path) {
			delete(c.stamps, path)
			delete(c.faults, path)
		}
	}
	result.changed = result.changed || len(portals) != len(c.portals)
	if result.changed {
		c.settleOwnZones(portals)
		diag.Warn(catalog.LostOwnZones(c.portals, portals))
	}
	c.portals = portals
}

// settleOwnZones reads the sound files again if there are other candidates than before,
// because their addresses may not have been kept.
func (c *catalogDir) settleOwnZones(portals []catalog.Portal) {
	if candidates := catalog.Candidates(portals); !slices.Equal(candidates, c.choice.Candidates) {
		c.choice.Candidates = candidates
		for i := range portals {
			if again, _, err := c.choice.ReadFile(portals[i].Path); err == nil {
				portals[i].Occupy(again)
			}
		}
	}
	catalog.SettleOwnZones(portals)
}

func (c *catalogDir) readIfOutdated(path string, touched map[string]bool, result *scanResult) (portal catalog.Portal, fresh bool) {
	if stamp, known := c.stamps[path]; known && !stamp.Outdated(touched) {
		return portal, false
	}
	writes := c.writes[path]
	if writes.UnderWay(path) {
		c.writes[path], result.beingWritten = writes, true
		return portal, false
	}
	delete(c.writes, path)
	c.stamps[path], result.read = watch.StampOf(path), true
	var warnings []string
	err := safely(path, func() (err error) {
		portal, warnings, err = c.choice.ReadFile(path)
		return cmp.Or(err, textfile.WithPath(path, collect.Fit(result.cost+portal.Cost())))
	})
	c.setFault(path, err)
	if err != nil {
		return portal, false
	}
	diag.Warn(warnings)
	dropNonPublic(&portal, c.allowPrivate)
	result.changed, result.cost = true, result.cost+portal.Cost()
	return portal, true
}

func (c *catalogDir) setFault(path string, err error) {
	kept := c.faults[path]
	noteFault(&kept, err)
	if kept == nil {
		delete(c.faults, path)
	} else {
		c.faults[path] = kept
	}
}

func (c *catalogDir) fault() error {
	if len(c.faults) == 0 {
		return nil
	}
	return c.faults[slices.Min(slices.Collect(maps.Keys(c.faults)))]
}

// paths returns the files and folders to watch, including groups that are still empty.
func (c *catalogDir) paths() []string {
	paths := slices.AppendSeq([]string{c.dir}, maps.Keys(c.stamps))
	groups, _ := os.ReadDir(c.dir) // scan reports a fault
	for _, group := range groups {
		if group.Name()[0] != '.' {
			paths = append(paths, filepath.Join(c.dir, group.Name()))
		}
	}
	return paths
}
