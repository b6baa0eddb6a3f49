// Package replace derives the prefixes to route for one service from its wide
// zones, its replace rules and the addresses that it is known to use.
//
// A zone that several services share is marked as a key. The key is cut out of
// the zones, and its values are routed in its place: those configured and, by
// escalation, each known address inside it. A known address outside all zones
// and keys is routed as a host.
package replace

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/setbuilder"
)

// Rules are what is configured for one service, in both families. Host bits in
// any prefix are masked.
type Rules struct {
	Zones []netip.Prefix
	Keys  []Key // a repeated key has the values of all its occurrences
}

// Key is a zone to leave out, with the prefixes to route in its place. The
// values may lie outside the zone, and are routed even if it is not among the
// service's zones.
type Key struct {
	Zone   netip.Prefix
	Values []netip.Prefix
}

// Validate reports an invalid prefix, or a value of the other family.
func (k Key) Validate() error {
	if !k.Zone.IsValid() {
		return errors.New("a key is not a valid prefix")
	}
	for _, value := range k.Values {
		if !value.IsValid() {
			return fmt.Errorf("key %s: a value is not a valid prefix", k.Zone)
		}
		if value.Addr().Is4() != k.Zone.Addr().Is4() {
			return fmt.Errorf("key %s: the value %s is of the other address family", k.Zone, value)
		}
	}
	return nil
}

// Substitute returns everything that is routed in place of the key, given the
// service's known addresses. A [Table] gives the same result, one address at a time.
func (k Key) Substitute(options Options, known iter.Seq[netip.Addr]) setbuilder.Set {
	var hosts []netip.Prefix
	if options.Escalate {
		for addr := range known {
			if addr = normalise(addr); k.Zone.Contains(addr) {
				hosts = append(hosts, cidr.Host(addr))
			}
		}
	}
	values := setbuilder.Minimise(append(hosts, k.Values...)...)
	if !options.Aggregate {
		return values
	}
	return values.Collapse(options.Collapse.tiersUnder(k.Zone)...).Aggregate(k.Zone)
}

// normalise unmaps addr and drops its zone, since no prefix would match it otherwise.
func normalise(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }

// Validate reports the first zone or key that is not valid.
func (r Rules) Validate() error {
	for i, zone := range r.Zones {
		if !zone.IsValid() {
			return fmt.Errorf("zone %d is not a valid prefix", i+1)
		}
	}
	for _, key := range r.Keys {
		if err := key.Validate(); err != nil {
			return err
		}
	}
	return nil
}

// zonesWithoutKeys cuts each key out of the zones that hold it. A zone narrower
// than a key is a more exact statement than the key, so it survives.
func (r Rules) zonesWithoutKeys() setbuilder.Set {
	// The keys that can cut a zone depend on its length alone.
	byLength := map[int][]netip.Prefix{}
	for _, zone := range r.Zones {
		byLength[zone.Bits()] = append(byLength[zone.Bits()], zone)
	}
	var parts []setbuilder.Set
	for bits, zones := range byLength {
		var holes []netip.Prefix
		for _, key := range r.Keys {
			if key.Zone.Bits() >= bits {
				holes = append(holes, key.Zone)
			}
		}
		parts = append(parts, setbuilder.Minimise(zones...).Subtract(setbuilder.Minimise(holes...)))
	}
	return setbuilder.Union(parts...)
}

// mergedKeys returns each key once, masked and sorted, with minimised values.
func (r Rules) mergedKeys() []Key {
	values := map[netip.Prefix][]netip.Prefix{}
	for _, key := range r.Keys {
		zone := key.Zone.Masked()
		values[zone] = append(values[zone], key.Values...)
	}
	keys := make([]Key, 0, len(values))
	for _, zone := range slices.SortedFunc(maps.Keys(values), netip.Prefix.Compare) {
		keys = append(keys, Key{Zone: zone, Values: setbuilder.Minimise(values[zone]...).Prefixes()})
	}
	return keys
}
