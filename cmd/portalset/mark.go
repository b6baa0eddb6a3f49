package main

import (
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/portalset/portalset/internal/source/catalog"
	"github.com/portalset/portalset/internal/source/catalogedit"
)

var markCommand = command{
	name: "mark", arguments: "CATALOG ZONES_FILE", summary: "add an empty replace key to each portal that has one of the zones",
	define: func(flags *flag.FlagSet) func([]string) error {
		dryRun := flags.Bool("n", false, "only show what would be added")
		return func(args []string) error {
			if len(args) != 2 {
				return errors.New("mark needs a catalog and a file of zones; see portalset mark -h")
			}
			return mark(args[0], args[1], *dryRun)
		}
	},
}

func mark(dir, zonesFile string, dryRun bool) error {
	paths, warnings, err := catalog.Paths(dir)
	if err != nil {
		return err
	} else if len(paths) == 0 {
		return errors.New(strings.Join(warnings, "; "))
	}
	zones, err := readZones(zonesFile)
	if err != nil {
		return err
	}
	added, failures := make([][]netip.Prefix, len(paths)), make([]error, len(paths))
	status := startProgress("marking")
	for i, path := range paths {
		status.Set("marking portal %d of %d", i+1, len(paths))
		added[i], failures[i] = catalogedit.Mark(path, zones, dryRun)
	}
	status.Stop()

	var keys, changed, skipped int
	for i, path := range paths {
		if failures[i] != nil {
			fmt.Fprintln(os.Stderr, "skipped:", failures[i])
			skipped++
		} else if len(added[i]) > 0 {
			fmt.Printf("%s: %s\n", printable(path), strings.Trim(fmt.Sprint(added[i]), "[]"))
			keys, changed = keys+len(added[i]), changed+1
		}
	}
	verb := "added"
	if dryRun {
		verb = "would add"
	}
	fmt.Printf("%s %s to %d of %s\n", verb, count(keys, "key", "keys"), changed, count(len(paths), "portal", "portals"))
	if skipped > 0 {
		return fmt.Errorf("skipped %s", count(skipped, "file", "files"))
	}
	return nil
}

func readZones(path string) (map[netip.Prefix]bool, error) {
	list, err := readList(path)
	if err != nil {
		return nil, err
	}
	warn(list.Warnings)
	zones := map[netip.Prefix]bool{}
	for _, zone := range append(list.Hosts.Prefixes(), list.Prefixes...) {
		zones[zone] = true
	}
	if len(list.Domains) > 0 {
		if len(zones) == 0 {
			return nil, fmt.Errorf("%s: it has names, such as %s, and no zones", path, list.Domains[0].Name)
		}
		warn([]string{fmt.Sprintf("%s: names, such as %s, are not zones; skipped", path, list.Domains[0].Name)})
	}
	for _, zone := range list.Negated {
		delete(zones, zone)
	}
	return zones, nil
}
