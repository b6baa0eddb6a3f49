// Package catalogedit changes the replace field of a portal's file, and leaves
// every other byte as it is.
package catalogedit

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"reflect"
	"slices"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/replace"
)

// document is a valid portal file, and the changes that await saving.
type document struct {
	text
	portal  catalog.Portal
	root    *node
	splices []splice
}

// splice puts encoded text in the place of the characters from start to end.
type splice struct {
	start, end int
	encoded    []byte
}

func open(path string) (*document, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, textfile.MaxSize+1))
	if err != nil {
		return nil, err
	}
	portal, _, err := catalog.Parse(path, raw)
	if err != nil {
		return nil, err
	}
	d := &document{text: newText(raw), portal: portal}
	if d.root, err = d.parse(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return d, nil
}

// save writes the changes, but only if the result parses as the same portal with these
// keys.
func (d *document) save(keys []replace.Key) error {
	slices.SortStableFunc(d.splices, func(a, b splice) int { return cmp.Compare(a.start, b.start) })
	var edited bytes.Buffer
	copied := 0
	for _, s := range d.splices {
		edited.Write(d.slice(copied, s.start))
		edited.Write(s.encoded)
		copied = s.end
	}
	edited.Write(d.slice(copied, len(d.ascii)))

	got, _, err := catalog.Parse(d.portal.Path, edited.Bytes())
	if err != nil {
		return fmt.Errorf("the edit is not saved, since it would give %w", err)
	}
	sameKeys := maps.EqualFunc(valuesByZone(got.Replace), valuesByZone(keys), slices.Equal)
	got.Replace = d.portal.Replace
	if !sameKeys || !reflect.DeepEqual(got, d.portal) {
		return fmt.Errorf("%s: the edit is not saved, since it would not read back as intended", d.portal.Path)
	}
	return atomicfile.Swap(d.portal.Path, d.raw, edited.Bytes())
}

// valuesByZone returns the values of each key, joining those of a repeated key.
func valuesByZone(keys []replace.Key) map[netip.Prefix][]netip.Prefix {
	values := map[netip.Prefix][]netip.Prefix{}
	for _, key := range keys {
		values[key.Zone] = append(values[key.Zone], key.Values...)
	}
	for zone := range values {
		values[zone] = sortedOnce(values[zone])
	}
	return values
}

func sortedOnce(prefixes []netip.Prefix) []netip.Prefix {
	masked := make([]netip.Prefix, len(prefixes))
	for i, p := range prefixes {
		masked[i] = p.Masked()
	}
	slices.SortFunc(masked, netip.Prefix.Compare)
	return slices.Compact(masked)
}
