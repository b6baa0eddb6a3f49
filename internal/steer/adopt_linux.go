package steer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/nft"
)

// connect opens the sockets if they are closed. The first time, it takes over what
// an earlier run has left in the kernel.
func (c *controller) connect(ctx context.Context) (err error) {
	if c.kernel != nil {
		return nil
	}
	if c.kernel, err = openKernel(ctx); err != nil {
		return err
	}
	c.network.changed, c.routing.outdated, c.table.outdated = true, true, true
	if c.adopted {
		return nil
	}
	routing, contents, err := c.kernel.readAll(ctx)
	if err != nil {
		return err
	}
	c.marks, c.routing.loosened, c.table.bytes = marksIn(routing, contents), loosenedIn(contents), contents.Counters
	c.table.mask = c.marks.mask
	c.lists.killed.Store(slices.Contains(contents.Chains, runningChain))
	if slices.Contains(contents.Chains, decideChain) {
		c.lists.setsInUse.Store(&contents.Sets)
	}
	c.adopted = true
	return nil
}

func (k *kernel) readAll(ctx context.Context) (routing installed, contents nft.Contents, err error) {
	if routing, err = k.readRouting(ctx); err == nil {
		contents, err = ourTable.Contents(ctx, k.netfilter)
	}
	return routing, contents, err
}

// marksIn reads what the marks mean. The routing says which exit each leads to, and
// survives a flush of the ruleset. The counters add which list each is for.
func marksIn(routing installed, contents nft.Contents) marks {
	m, owners := newMarks(0), map[uint32]exitID{}
	for key := range routing.routes {
		if exitID(key.metric) >= firstExitID {
			owners[key.table] = exitID(key.metric)
		}
	}
	for name := range contents.Counters {
		_, _ = fmt.Sscanf(name, cutCounterFormat, &m.mask)
	}
	for _, rule := range routing.rules {
		if m.mask == 0 {
			m.mask = mask(rule.Mask)
		}
		if s := m.slot(rule.Mark); mask(rule.Mask) == m.mask && s >= firstFreeSlot && rule.Table != unix.RT_TABLE_MAIN {
			m.slots[s] = &usedSlot{meaning: meaning{exit: owners[rule.Table], own: tableOf(s) == rule.Table}, table: rule.Table}
		}
	}
	for name := range contents.Counters {
		var s slot
		var traffic string
		if _, err := fmt.Sscanf(name, trafficCounterFormat, &s, &traffic); err != nil || s < firstFreeSlot {
			continue
		}
		if used := m.slots[s]; used != nil && !used.own {
			used.traffic = traffic
		} else if used == nil && strings.HasSuffix(traffic, "_by_"+corefile.Direct) {
			m.slots[s] = &usedSlot{meaning: meaning{exit: directID, traffic: traffic}}
		}
	}
	return m
}

// assignMarks gives the policy's exits and rules their marks.
func (c *controller) assignMarks(ctx context.Context) error {
	if c.assigned {
		return nil
	}
	if wanted := mask(c.policy.Config.Steering.Marks); c.marks.mask != wanted {
		// No meaning carries over to other bits, so the steered connections end.
		c.cutting.note(c.marks.forget(ctx))
		c.marks = newMarks(wanted)
	}
	wanted := meaningsOf(c.policy)
	if !c.marks.assign(wanted) {
		c.sweep(ctx)
		if !c.marks.assign(wanted) {
			return fmt.Errorf("the exits and rules need more than %d marks", lastSlot)
		}
	}
	c.assigned, c.routing.outdated = true, true
	return nil
}
