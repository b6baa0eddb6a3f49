package steer

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

const (
	firstPriority, lastPriority = 90, 99

	// exitMetric is that of an exit's default route. Its unreachable route has a higher one.
	exitMetric = 100
)

// routing is the state of our routes and routing rules.
type routing struct {
	outdated bool
	loosened loosened
}

// syncRouting looks at the exits' devices, and mends the routes and routing rules.
func (c *controller) syncRouting(ctx context.Context) error {
	if err := c.readNetwork(ctx); err != nil {
		return err
	}
	for _, e := range c.exits {
		s, err := c.look(ctx, e)
		if err != nil {
			return err
		}
		c.routing.outdated = c.routing.outdated || s != e.sighting
		e.sighting = s
	}
	if !c.routing.outdated {
		return nil
	}
	if err := c.warnOfMissingDevices(ctx); err != nil {
		return err
	}
	found, err := c.kernel.readRouting(ctx)
	if err != nil {
		return err
	}
	if err := c.loosenFilters(ctx); err != nil {
		return err
	}
	for _, e := range c.exits {
		if err := c.writeRoutes(ctx, e, found.routes); err != nil {
			return err
		}
	}
	if found.rules, err = c.writeRules(ctx, found.rules); err != nil {
		return err
	}
	for key := range found.routes {
		// An exit that has left the Corefile keeps its routes until its connections are cut.
		if used := c.marks.slots[slot(key.table-firstTable)+firstFreeSlot]; used != nil && used.own && used.retiring {
			delete(found.routes, key)
		}
	}
	if c.table.mask != c.marks.mask {
		found = installed{} // the chains still set the old bits, which must not lead to the ISP
	}
	if err := c.kernel.remove(ctx, found); err != nil {
		return err
	}
	c.routing.outdated, c.table.outdated = false, true
	return nil
}

// writeRoutes fills an exit's table, and takes the routes that it wants out of found.
// An unreachable route closes the table when the device goes, even if we are not running.
func (c *controller) writeRoutes(ctx context.Context, e *exit, found map[routeKey]rtnl.Hop) error {
	table := tableOf(c.marks.find(ownMeaning(e.id)))
	e.path, e.refusal = path{}, nil
	for _, f := range c.kernel.families() {
		closing := routeKey{f, table, uint32(e.id)}
		if _, exists := found[closing]; !exists {
			if err := c.kernel.change(ctx, 0, closing.route().AddUnreachable); err != nil {
				return fmt.Errorf("adding an %s route to the table %d: %w", f, table, err)
			}
		}
		delete(found, closing)

		h, key := e.sighting.hops[f], routeKey{f, table, exitMetric}
		if !h.exists() {
			continue
		}
		if wanted := (rtnl.Hop{Gateway: h.gateway, Device: rtnl.Device{Index: h.index}}); found[key] != wanted {
			err := c.kernel.change(ctx, 0, func(b *nlsock.Batch) { key.route().Add(b, []rtnl.Hop{wanted}, unix.NLM_F_REPLACE) })
			if err != nil {
				e.refusal = fmt.Errorf("the kernel refuses its %s route: %w", f, err)
				continue
			}
		}
		delete(found, key)
		e.path[f] = h
	}
	return nil
}

// writeRules adds the routing rules that are missing, and returns those of found
// that are not wanted. Each mark first tries the main table's local networks, which
// a connection can reach after all if NAT changes its destination.
func (c *controller) writeRules(ctx context.Context, found []rtnl.Rule) (unwanted []rtnl.Rule, err error) {
	for _, s := range c.marks.inOrder() {
		if c.marks.slots[s].exit == directID {
			continue
		}
		for _, f := range c.kernel.families() {
			local := rtnl.Rule{IPv6: f == ipv6, Mark: c.marks.mark(s), Mask: uint32(c.marks.mask), Protocol: ourProtocol}
			rest := local
			local.Priority, local.Table, local.Shortest = firstPriority, unix.RT_TABLE_MAIN, shortestLocal
			rest.Priority, rest.Table = firstPriority+1, c.marks.slots[s].table
			for _, rule := range []rtnl.Rule{local, rest} {
				if at := slices.Index(found, rule); at >= 0 {
					found = slices.Delete(found, at, at+1)
				} else if err := c.kernel.change(ctx, unix.EEXIST, rule.Add); err != nil {
					return nil, fmt.Errorf("adding an %s routing rule: %w", f, err)
				}
			}
		}
	}
	return found, nil
}

func (k *kernel) families() []family {
	if k.lacksIPv6 {
		return families[:ipv6]
	}
	return families[:]
}

func (k *kernel) remove(ctx context.Context, unwanted installed) error {
	for _, rule := range unwanted.rules {
		if err := k.change(ctx, unix.ENOENT, rule.Remove); err != nil {
			return fmt.Errorf("removing a routing rule: %w", err)
		}
	}
	for key := range unwanted.routes {
		if err := k.change(ctx, unix.ESRCH, key.route().Remove); err != nil {
			return fmt.Errorf("removing a route from the table %d: %w", key.table, err)
		}
	}
	return nil
}
