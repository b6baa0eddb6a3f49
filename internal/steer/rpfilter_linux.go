package steer

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/rtnl"
)

const (
	strictFilter, looseFilter = 1, 2

	// An empty chain of this name tells a later start, or a teardown, what to put back.
	loosenedChainFormat = "device%d_had_rp_filter%d"
)

// loosened has the former rp_filter of each device on which we have changed it, by
// the device's index.
type loosened map[uint32]uint32

func loosenedIn(contents nft.Contents) loosened {
	found := loosened{}
	for _, name := range contents.Chains {
		var index, former uint32
		if _, err := fmt.Sscanf(name, loosenedChainFormat, &index, &former); err == nil {
			found[index] = former
		}
	}
	return found
}

// loosenFilters changes a strict rp_filter on the exits' devices, which would drop
// their replies. The larger of the device's setting and that of "all" counts.
func (c *controller) loosenFilters(ctx context.Context) error {
	inUse := map[uint32]bool{}
	for _, e := range c.exits {
		link := e.sighting.links[ipv4]
		inUse[link.Index] = true
		if !e.sighting.hops[ipv4].exists() || max(link.RPFilter, c.network.rpFilterAll) != strictFilter {
			continue
		}
		if err := rtnl.SetRPFilter(ctx, c.kernel.routes, link.Index, looseFilter); err != nil {
			return fmt.Errorf("loosening rp_filter on %q: %w", link.Name, err)
		}
		c.routing.loosened[link.Index] = link.RPFilter
	}
	for index, former := range c.routing.loosened {
		if inUse[index] {
			continue
		}
		if err := c.kernel.restoreFilter(ctx, index, former); err != nil {
			return err
		}
		delete(c.routing.loosened, index)
	}
	return nil
}

// restoreFilter leaves alone a device that is gone, or that someone has set since.
func (k *kernel) restoreFilter(ctx context.Context, index, former uint32) error {
	link, err := rtnl.ReadLink(ctx, k.routes, rtnl.Device{Index: index})
	if err == nil && link.RPFilter == looseFilter {
		err = rtnl.SetRPFilter(ctx, k.routes, index, former)
	}
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("restoring rp_filter on %q: %w", link.Name, err)
	}
	return nil
}
