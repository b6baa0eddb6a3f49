package replace

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// Table holds the routed set of one service, and keeps it right as known
// addresses come and go. A change costs work near its address, and the result
// never depends on the order of changes. A Table is not safe for concurrent use.
type Table struct {
	options Options
	keys    []Key

	keySpace setbuilder.Set // all that the keys cover
	zones    setbuilder.Set // the zones, with the keys cut out
	values   setbuilder.Set // the configured values of all keys
	fixed    setbuilder.Set // what is routed regardless of the known addresses

	aggregator *aggregator // nil unless options.Aggregate
	routed     *setbuilder.Builder
}

// NewTable returns the table for rules and the addresses known so far, which
// may be nil. It fails only if the rules do not validate.
func NewTable(rules Rules, options Options, known iter.Seq[netip.Addr]) (*Table, error) {
	if err := rules.Validate(); err != nil {
		return nil, err
	}
	t := &Table{options: options, keys: rules.mergedKeys(), zones: rules.zonesWithoutKeys()}
	var keyZones, values []netip.Prefix
	for _, key := range t.keys {
		keyZones, values = append(keyZones, key.Zone), append(values, key.Values...)
	}
	t.keySpace, t.values = setbuilder.Minimise(keyZones...), setbuilder.Minimise(values...)

	hosts := t.hostsAmong(known)
	if options.Aggregate {
		t.fixed = t.zones
		t.aggregator = newAggregator(t.keys, t.keySpace, options.Collapse)
		for _, host := range hosts {
			t.aggregator.insert(host)
		}
		t.routed = setbuilder.NewBuilder(setbuilder.Union(t.fixed, t.aggregator.all()))
	} else {
		t.fixed = setbuilder.Union(t.zones, t.values)
		t.routed = setbuilder.NewBuilder(setbuilder.Union(t.fixed, setbuilder.Minimise(hosts...)))
	}
	return t, nil
}

// hostsAmong returns the known addresses that count as hosts.
func (t *Table) hostsAmong(known iter.Seq[netip.Addr]) (hosts []netip.Prefix) {
	if known == nil {
		return nil
	}
	// Catalogs hold long sorted runs inside one zone, which need no look-up.
	var plainZone netip.Prefix
	for addr := range known {
		if plainZone.Contains(addr) {
			continue
		}
		if host, counts := t.asHost(addr); counts {
			hosts = append(hosts, host)
		} else if zone, found := t.zones.Lookup(addr); found && t.keySpace.Overlapping(zone).Len() == 0 {
			plainZone = zone
		}
	}
	return hosts
}

// asHost reports whether a known address counts as a host: escalated inside a
// key, or outside all zones and keys.
func (t *Table) asHost(addr netip.Addr) (host netip.Prefix, counts bool) {
	addr = normalise(addr)
	if t.keySpace.Contains(addr) {
		return cidr.Host(addr), t.options.Escalate
	}
	return cidr.Host(addr), addr.IsValid() && !t.zones.Contains(addr)
}

// Add makes addr known, and reports whether the routed set changed. If so, all
// the entries that came or went lie inside region.
func (t *Table) Add(addr netip.Addr) (region netip.Prefix, changed bool) {
	host, counts := t.asHost(addr)
	if !counts {
		return netip.Prefix{}, false
	}
	if t.aggregator == nil {
		return host, t.routed.Add(host)
	}
	region, values := t.aggregator.add(host)
	for _, value := range values {
		changed = t.routed.Add(value) || changed
	}
	return region, changed
}

// Remove makes addr unknown, and reports whether the routed set may have
// changed. If so, all the entries that came or went lie inside region.
func (t *Table) Remove(addr netip.Addr) (region netip.Prefix, changed bool) {
	host, counts := t.asHost(addr)
	entry, routed := t.routed.Lookup(host.Addr())
	if !counts || !routed {
		return netip.Prefix{}, false
	}
	region = host
	if t.aggregator != nil {
		if region = t.aggregator.remove(host); !region.IsValid() {
			return netip.Prefix{}, false
		}
	}
	if fixed, found := t.fixed.Lookup(host.Addr()); found && cidr.Covers(fixed, region) {
		return netip.Prefix{}, false
	}
	region = wider(region, entry)
	t.routed.Remove(region)
	if t.aggregator != nil {
		for _, p := range t.aggregator.appendValues(t.fixed.Overlapping(region).Prefixes(), region) {
			t.routed.Add(p)
		}
	}
	return region, true
}

// wider returns the wider of two nested prefixes; an invalid one loses.
func wider(a, b netip.Prefix) netip.Prefix {
	if !a.IsValid() || b.IsValid() && b.Bits() < a.Bits() {
		return b
	}
	return a
}

// Routed returns the minimised prefixes to route. Later changes do not affect
// the set, so it can be read without holding up the table.
func (t *Table) Routed() setbuilder.Set { return t.routed.Set() }

// Lookup returns the routed entry that holds addr.
func (t *Table) Lookup(addr netip.Addr) (netip.Prefix, bool) { return t.routed.Lookup(normalise(addr)) }

// Keys returns each key once, masked and sorted, with its configured values.
func (t *Table) Keys() []Key {
	keys := slices.Clone(t.keys)
	for i := range keys {
		keys[i].Values = slices.Clone(keys[i].Values)
	}
	return keys
}
