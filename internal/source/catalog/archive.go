package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// Archive calls visit with each regular file in an archive, and with a nil content for
// each link, until visit fails. It can be called again.
type Archive func(visit func(name string, content textfile.Input) error) error

// maxPortals bounds the portals of an archive.
const maxPortals = 10_000

// LoadArchive is [Choice.Load] for the catalog in an archive, with its own zones
// settled. The label names the archive in messages.
func (c Choice) LoadArchive(label string, archive Archive) (portals []Portal, warnings []string, err error) {
	root, err := findRoot(archive)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", label, err)
	}
	portals, warnings, err = c.readArchive(label, root, archive)
	c.Candidates = Candidates(portals)
	if len(c.Candidates) > 0 {
		portals, warnings, err = c.readArchive(label, root, archive)
		SettleOwnZones(portals)
	}
	return portals, warnings, err
}

// rootOf returns the DIR of DIR/GROUP/NAME.json, unless the name has another form or
// lies in a hidden folder.
func rootOf(name string) (root string, fits bool) {
	steps := strings.Split(strings.TrimPrefix(path.Clean("/"+name), "/"), "/")
	isHidden := func(step string) bool { return strings.HasPrefix(step, ".") || step == "__MACOSX" }
	if len(steps) < 2 || !strings.HasSuffix(name, extension) || slices.ContainsFunc(steps, isHidden) {
		return "", false
	}
	return path.Join(steps[:len(steps)-2]...), true
}

func liesIn(root, name string) bool {
	itsRoot, fits := rootOf(name)
	return fits && itsRoot == root
}

var portalField = regexp.MustCompile(`"(domains|ip4|ip6|cidr4|cidr6)"\s*:`)

// findRoot returns the folder that holds the most portals, since a repository has other
// JSON files too.
func findRoot(archive Archive) (string, error) {
	const enough = 64 << 10
	counts, total := map[string]int{}, 0
	err := archive(func(name string, content textfile.Input) error {
		root, fits := rootOf(name)
		if !fits || content == nil {
			return nil
		}
		start, err := content.Start(enough)
		if text, _ := textfile.Decode(start); portalField.Match(text) {
			counts[root]++
			total++
		}
		if total > maxPortals {
			return errManyPortals
		}
		return err
	})
	if err != nil {
		return "", err
	}
	if total == 0 {
		return "", errors.New("the archive holds no portal; the layout is GROUP/NAME.json, at any depth")
	}
	return slices.MinFunc(slices.Collect(maps.Keys(counts)), func(a, b string) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	}), nil
}

var errManyPortals = fmt.Errorf("it has more portals than the limit of %d", maxPortals)

func (c Choice) readArchive(label, root string, archive Archive) (portals []Portal, warnings []string, err error) {
	r, pathOf := reader{Choice: c}, map[string]string{}
	var meter collect.Meter
	var faultOfFile error // it names the archive already
	err = archive(func(name string, content textfile.Input) error {
		if content == nil && (liesIn(root, name) || path.Ext(name) == "" && liesIn(root, name+"/portal"+extension)) && len(warnings) < maxWarnings {
			warnings = append(warnings, fmt.Sprintf("%s: %q is left out, since a link in an archive is not followed", label, name))
		}
		if content == nil || !liesIn(root, name) {
			return nil
		}
		var text []byte
		err := content.Use(func(in io.Reader) (err error) {
			if text, err = textfile.ReadAll(in); err == nil {
				text, err = textfile.Decode(text)
			}
			return err
		})
		if err != nil {
			return err
		}
		portal, more, err := r.parse(label+path.Clean("/"+name), text)
		if first, taken := pathOf[portal.Name]; taken && err == nil {
			err = fmt.Errorf("%s: the portal %q is already defined in %s", portal.Path, portal.Name, first)
		}
		if err != nil {
			faultOfFile = err
			return err
		}
		if len(portals) == maxPortals {
			return errManyPortals
		}
		portal.Downloaded, pathOf[portal.Name] = true, portal.Path
		portals, warnings = append(portals, portal), append(warnings, more[:min(len(more), max(0, maxWarnings-len(warnings)))]...)
		return meter.Spend(portal.Cost() / 4) // what it holds now is a part of its cost
	})
	if err != nil {
		return nil, nil, cmp.Or(faultOfFile, fmt.Errorf("%s: %w", label, err))
	}
	return portals, warnings, nil
}
