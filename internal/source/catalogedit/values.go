package catalogedit

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/replace"
)

// SetValues calls values once for each replace key in the file, and stores the result
// as that key's values. It ignores order and repeats, and does not touch the file if
// nothing differs. Comments and remaining values keep their spelling and position. If
// the file changes meanwhile, the error wraps [atomicfile.ErrChanged].
func SetValues(path string, values func(configured replace.Key) []netip.Prefix) (changed bool, err error) {
	d, err := open(path)
	if err != nil {
		return false, err
	}
	configured, keyArrays := valuesByZone(d.portal.Replace), d.keyArrays()
	var keys []replace.Key
	for _, key := range d.portal.Replace {
		old, isFirst := configured[key.Zone]
		if !isFirst {
			continue
		}
		delete(configured, key.Zone)
		key.Values = sortedOnce(values(replace.Key{Zone: key.Zone, Values: slices.Clone(old)}))
		if err := key.Validate(); err != nil {
			return false, fmt.Errorf("%s: %w", path, err)
		}
		keys = append(keys, key)
		if slices.Equal(old, key.Values) {
			continue
		}
		added := slices.DeleteFunc(slices.Clone(key.Values), func(p netip.Prefix) bool { return has(old, p) })
		for _, array := range keyArrays[key.Zone] {
			d.rewrite(array, key, added)
			added = nil
		}
	}
	if len(d.splices) == 0 {
		return false, nil
	}
	err = d.save(keys)
	return err == nil, err
}

func has(sorted []netip.Prefix, p netip.Prefix) bool {
	_, found := slices.BinarySearchFunc(sorted, p, netip.Prefix.Compare)
	return found
}

// keyArrays returns the JSON arrays of each key. A key may occur in several spellings.
func (d *document) keyArrays() map[netip.Prefix][]*node {
	arrays := map[netip.Prefix][]*node{}
	for _, field := range d.root.named(replaceField) {
		for _, family := range field.named(families...) {
			for _, array := range family.children {
				zone, _ := cidr.Parse(array.name) // the catalog has checked it
				arrays[zone] = append(arrays[zone], array)
			}
		}
	}
	return arrays
}

// rewrite drops the entries that key lacks, and puts each added one ahead of the
// first that is greater, so that a sorted array stays sorted.
func (d *document) rewrite(array *node, key replace.Key, added []netip.Prefix) {
	var entries, comments [][]byte
	addUpTo := func(limit netip.Prefix) {
		for ; len(added) > 0 && (!limit.IsValid() || added[0].Compare(limit) < 0); added = added[1:] {
			entries = append(entries, d.encode(`"`+added[0].String()+`"`))
		}
	}
	for _, entry := range array.children {
		written := d.slice(entry.start, entry.end)
		if p, isValue := d.prefixIn(familyOf(key.Zone), entry); !isValue {
			comments = append(comments, written) // they stay with the value below
		} else if has(key.Values, p) {
			addUpTo(p)
			entries, comments = append(append(entries, comments...), written), nil
		}
	}
	entries = append(entries, comments...)
	addUpTo(netip.Prefix{})

	encoded := d.encode("[]")
	if l := d.layoutOf(array); len(entries) > 0 {
		encoded = slices.Concat(d.encode("["+l.lead), bytes.Join(entries, d.encode(","+l.gap)), d.encode(l.tail+"]"))
	}
	d.splices = append(d.splices, splice{array.start, array.end, encoded})
}
