package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

const (
	// A portal has a whole cloud if its zones of wideIPv4 or wider hold cloudSize addresses,
	// which is a /13, or if it has one of wideIPv6 or wider. One service seldom owns so much.
	wideIPv4, wideIPv6 = 15, 28
	cloudSize          = 1 << 19
)

// list returns nil for a name that is no list, such as "*".
func (e *exam) list(name string) *shaping.List {
	list, _ := shaping.Select(e.snapshot, shaping.Query{List: name})
	return list
}

// listsInUse returns those of the rules and sinks. With neither, routers pull the lists,
// so it returns those of the Corefile, or else "all".
func (e *exam) listsInUse() (lists []*shaping.List) {
	var names []string
	for _, rule := range e.policy.Rules {
		if rule.List != nil {
			names = addOnce(names, rule.Name.Text)
		}
	}
	for _, sink := range e.policy.Sinks() {
		names = addOnce(names, sink.List.Text)
	}
	if len(e.policy.Rules)+len(names) == 0 {
		for _, list := range e.policy.Lists {
			if list.Name != policy.All || len(e.policy.Lists) == 1 {
				names = append(names, list.Name)
			}
		}
	}
	for _, name := range names {
		if list := e.list(name); list != nil {
			lists = append(lists, list)
		}
	}
	return lists
}

// shape does work on a list, if the check has time left and the memory allows.
func shape(ctx context.Context, list *shaping.List, cost int64, work func()) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	release, err := shaping.Reserve("the list "+list.Name, cost)
	if err != nil {
		return err
	}
	defer release()
	work()
	return nil
}

func tooLarge(err error) Finding {
	return unknown(fmt.Sprintf("The lists are too large for the time and memory at hand: %v.", err), "Check again when the server is less busy, or give it more memory.")
}

func partOf(set setbuilder.Set, f family) setbuilder.Set {
	if f == ipv6 {
		return set.IPv6()
	}
	return set.IPv4()
}

func (e *exam) checkLimits(ctx context.Context) (findings []Finding) {
	for _, list := range shaping.Named(e.snapshot) {
		if !list.HasLimit() {
			continue
		}
		var sizes shaping.Sizes
		if err := shape(ctx, list, e.Memo.SizesCost(list), func() { sizes = e.Memo.Sizes(list) }); err != nil {
			return append(findings, tooLarge(err))
		}
		if sizes.Err == nil {
			findings = append(findings, passed("The list %s fits its limit.", list.Name))
			continue
		}
		findings = append(findings, fault(fmt.Sprintf("The list %s cannot be pulled, and its sinks keep an old copy: %v.", list.Name, sizes.Err),
			"Raise `limit` in that list's block, or let its lines be wider with `widest`. Then reload."))
	}
	return findings
}

func (e *exam) checkClouds(ctx context.Context) (faults []Finding) {
	lists := e.listsInUse()
	if len(lists) == 0 {
		return nil
	}
	for _, list := range lists {
		var ofCatalog []string
		var widest netip.Prefix
		for _, m := range list.Members {
			// A set, such as a country, is meant to be large.
			if m.IsSet || cloudIn(m.Served()) == nil {
				continue
			}
			var zones []netip.Prefix
			if err := shape(ctx, list, list.Cost(shaping.CIDR), func() { zones = cloudIn(m.Unfitted()) }); err != nil {
				return append(faults, tooLarge(err))
			}
			stated := slices.DeleteFunc(slices.Clone(m.StatedZones), func(zone netip.Prefix) bool {
				return !isWide(zone) || !slices.ContainsFunc(zones, zone.Overlaps)
			})
			if len(stated) > 0 {
				faults = append(faults, statedCloud(list, m, stated))
			} else if len(zones) > 0 {
				ofCatalog = append(ofCatalog, m.Name)
				if !widest.IsValid() {
					widest = zones[0]
				}
			}
		}
		if len(ofCatalog) > 0 {
			faults = append(faults, fault(
				fmt.Sprintf("The list %s has whole clouds, such as %s, from the catalog's zones of %s. Every other site that is hosted there goes the same way.", list.Name, widest, some(ofCatalog)),
				"Write `take domains` in the block of the option `catalog`, and in any of these portals that has a `take` of its own. Then reload. They will route the addresses that clients get for their names."))
		}
	}
	return orPassed(faults, "No portal of a list in use routes a whole cloud.")
}

func statedCloud(list *shaping.List, m shaping.Member, zones []netip.Prefix) Finding {
	var texts []string
	for _, zone := range zones[:min(len(zones), maxNamed)] {
		texts = append(texts, zone.String())
	}
	return fault(
		fmt.Sprintf("The list %s has a whole cloud, since the portal %s routes all of %s. Every other site that is hosted there goes the same way.", list.Name, m.Name, some(texts)),
		fmt.Sprintf("Add `replace %s` to that portal's block, and reload, so that it routes only the addresses that clients get there. If you do mean all of it, move it to a `set`.",
			strings.Join(texts, "`, `replace ")))
}

func isWide(p netip.Prefix) bool {
	return p.Bits() <= wideIPv4 || p.Addr().Is6() && p.Bits() <= wideIPv6
}

// cloudIn returns the wide entries, the widest of IPv4 first, if they amount to a cloud.
func cloudIn(set setbuilder.Set) (wide []netip.Prefix) {
	var size uint64
	for entry := range set.All() {
		if isWide(entry) {
			wide, size = append(wide, entry), cidr.AddCounts(size, cidr.Count(entry))
		}
	}
	if size < cloudSize {
		return nil
	}
	slices.SortStableFunc(wide, func(a, b netip.Prefix) int { return a.Bits() - b.Bits() })
	return wide
}
