package steer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
	"github.com/portalset/portalset/setbuilder"
)

// longestFill bounds the wait for the sets to be filled before the rules are written.
const longestFill = 10 * time.Second

// table is the state of our nftables table.
type table struct {
	outdated    bool                  // the chains may have to change
	chains      map[string]*nft.Chain // what the kernel has; nil if that is not known
	revision    uint64                // of the Corefile that they come from
	mask        mask                  // the bits that they set
	endpointSet setbuilder.Set
	endpoints   uint64    // the version of endpointSet
	damagedAt   time.Time // when we last found that someone else had changed it
	repairing   bool      // someone else has changed the chains, and they are not restored yet

	othersCommits uint32 // as of the last check
	digest        uint64
	bytes         map[string]uint64 // the counters, as they were last read
}

// syncTable makes the chains those of the policy and of the exits that are up.
func (c *controller) syncTable(ctx context.Context) error {
	t := &c.table
	if err := c.checkTable(ctx); err != nil {
		return fmt.Errorf("reading the nftables table: %w", err)
	}
	if err := c.syncMappings(ctx); err != nil {
		return err
	}
	someListClosed := c.lists.closed.Swap(false)
	t.outdated = t.outdated || someListClosed || c.endpoints.version() != t.endpoints
	if !t.outdated {
		return nil
	}
	// With sets that are still empty, the rules would decide wrongly, and each
	// connection would keep that decision.
	lists := listsOf(c.policy)
	ready := c.lists.checkedSince(lists, t.damagedAt) && (t.chains != nil || c.endpoints.known())
	if !ready && min(time.Since(t.damagedAt), time.Since(c.configuredAt)) < longestFill {
		c.lists.suspect()
		return errFilling
	}
	t.endpoints = c.endpoints.version()
	t.endpointSet = c.endpoints.addresses()
	if err := c.writeTable(ctx, c.ruleset(), lists); err != nil {
		t.chains, t.damagedAt = nil, time.Now()
		return err
	}
	if t.mask != c.marks.mask {
		t.mask, c.routing.outdated = c.marks.mask, true // the old bits' routing rules can go now
	}
	if t.repairing {
		diag.Log.Warning("steer: another program removed or changed the nftables rules; they are restored")
	}
	c.mapped.written = c.mapped.wanted
	t.outdated, t.repairing, t.revision = false, false, c.policy.Config.Revision
	return nil
}

// checkTable reads the counters, and finds out whether someone has changed the chains.
func (c *controller) checkTable(ctx context.Context) error {
	t, socket := &c.table, c.kernel.netfilter
	commits, err := nft.OthersCommits(ctx, socket)
	if err != nil || t.chains == nil {
		return err
	}
	if commits != t.othersCommits {
		digest, err := ourTable.Digest(ctx, socket)
		if err != nil {
			return err
		}
		t.othersCommits = commits
		c.lists.suspect()
		if digest != t.digest {
			t.chains, t.outdated, t.damagedAt = nil, true, time.Now()
			t.repairing = digest != ^t.digest // otherwise commit only had a doubt
			c.lists.setsInUse.Store(nil)
			return nil
		}
	}
	bytes, err := ourTable.Counters(ctx, socket)
	c.cutting.rejecting = c.cutting.rejecting || bytes[c.marks.cutCounter()] != t.bytes[c.marks.cutCounter()]
	maps.Copy(t.bytes, bytes)
	return err
}

// writeTable replaces the chains that differ, and removes what is no longer needed,
// in one transaction.
func (c *controller) writeTable(ctx context.Context, wanted *ruleset, lists []string) error {
	t, socket := &c.table, c.kernel.netfilter
	found, err := ourTable.Contents(ctx, socket)
	if err != nil {
		return fmt.Errorf("reading the nftables table: %w", err)
	}
	if missing := without(setsOf(lists), found.Sets); len(missing) > 0 {
		return cmp.Or(c.lists.fault(lists), fmt.Errorf("the set %q is missing", missing[0]))
	}
	chains := map[string]*nft.Chain{}
	var changed []*nft.Chain
	for _, chain := range wanted.chains {
		chains[chain.Name] = chain
		if !reflect.DeepEqual(chain, t.chains[chain.Name]) {
			changed = append(changed, chain)
		}
	}
	counters := slices.Collect(maps.Keys(found.Counters))
	staleChains := without(found.Chains, slices.Collect(maps.Keys(chains)))
	staleSets := without(found.Sets, append(setsOf(append(c.lists.names(), lists...)), c.mapped.wanted.sets()...))
	staleCounters := without(counters, wanted.counters)
	if len(changed)+len(staleChains)+len(staleSets)+len(staleCounters) == 0 {
		return nil
	}

	var b nlsock.Batch
	nft.BeginTransaction(&b)
	ourTable.Declare(&b)
	for _, name := range without(wanted.counters, counters) {
		ourTable.AddCounter(&b, name, t.bytes[name]) // after a flush, it goes on where it was
	}
	if err := ourTable.WriteChains(&b, changed, staleChains); err != nil {
		return err
	}
	for _, name := range staleSets {
		ourTable.DeleteSet(&b, name)
	}
	for _, name := range staleCounters {
		ourTable.DeleteCounter(&b, name)
	}
	if err := c.commit(ctx, &b); err != nil {
		return err
	}
	maps.DeleteFunc(t.bytes, func(name string, _ uint64) bool { return !slices.Contains(wanted.counters, name) })
	for _, chain := range changed {
		c.cutting.newEndpoints = c.cutting.newEndpoints || chain.Name == endpointsChain
		c.cutting.newInterception = c.cutting.newInterception || strings.HasPrefix(chain.Name, interceptChain)
	}
	t.chains = chains
	c.lists.setsInUse.Store(new(setsOf(lists)))
	return nil
}

// commit also notes the table's digest, by which a later change is noticed.
func (c *controller) commit(ctx context.Context, b *nlsock.Batch) error {
	t, socket := &c.table, c.kernel.netfilter
	before, err := nft.OthersCommits(ctx, socket)
	if err != nil {
		return err
	}
	// If only some chains are written, the others must still be as they were.
	trusted := t.chains == nil || before == t.othersCommits
	if err := nft.Commit(ctx, socket, b, true); errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP) {
		return fmt.Errorf("writing the nftables rules, which need Linux 5.11 and its modules nft_ct, nft_fib_inet, nft_nat, nft_masq, nft_redir and nft_reject_inet: %w", err)
	} else if err != nil {
		return fmt.Errorf("writing the nftables rules: %w", err)
	}
	if t.digest, err = ourTable.Digest(ctx, socket); err != nil {
		return err
	}
	t.othersCommits, err = nft.OthersCommits(ctx, socket)
	if !trusted || t.othersCommits != before {
		// Someone else was at work, so the digest may be that of a damaged table.
		// This makes the next check find it so.
		t.othersCommits, t.digest = t.othersCommits-1, ^t.digest
	}
	return err
}

// leaveRules is the last write before a clean stop.
func (c *controller) leaveRules(ctx context.Context) error {
	if err := c.connect(ctx); err != nil {
		return err
	}
	found, err := ourTable.Contents(ctx, c.kernel.netfilter)
	if err != nil || len(found.Chains) == 0 {
		return err
	}
	// Only these chains are written, since the sets of a new policy may not be ready.
	var b nlsock.Batch
	var emptied []*nft.Chain
	var unwanted []string
	for _, name := range found.Chains {
		switch name {
		case interceptChain:
			emptied = append(emptied, &nft.Chain{Name: name})
		case runningChain:
			unwanted = append(unwanted, name)
		}
	}
	nft.BeginTransaction(&b)
	if err := ourTable.WriteChains(&b, emptied, unwanted); err != nil {
		return err
	}
	if err := nft.Commit(ctx, c.kernel.netfilter, &b, false); err != nil || len(c.policy.Intercepts) == 0 {
		return err
	}
	return c.marks.endInterception(ctx)
}

// without returns the names that are not among the others.
func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}
