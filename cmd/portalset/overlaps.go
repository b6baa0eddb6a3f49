package main

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/portalset/portalset/internal/api/report"
)

var overlapsCommand = command{
	name: "overlaps", summary: "show the zones that several portals share",
	define: func(flags *flag.FlagSet) func([]string) error {
		from := serverOrFileFlags(flags)
		plain := flags.Bool("plain", false, "print only the zones, one a line, as mark reads them")
		return func([]string) error {
			found, err := withProgress("comparing zones", func() (report.Overlaps, error) { return findOverlaps(from) })
			warn(from.warnings)
			if err != nil {
				return err
			}
			out := bufio.NewWriter(os.Stdout)
			if *plain {
				for _, o := range found.Overlaps {
					fmt.Fprintln(out, o.Zone)
				}
			} else {
				describeOverlaps(out, found.Overlaps)
			}
			return out.Flush()
		}
	},
}

func findOverlaps(from *dataSource) (found report.Overlaps, err error) {
	if from.isOffline() {
		p, err := from.files.Policy()
		if err != nil {
			return found, err
		}
		var names []string
		for _, portal := range p.Portals {
			names = append(names, portal.Name)
		}
		from.files.WarnOfURLs(p, names...)
		return report.FindOverlaps(p.Portals), nil
	}
	err = from.getJSON("overlaps", nil, &found)
	return found, err
}

func describeOverlaps(out io.Writer, all []report.Overlap) {
	row := func(label string, names []string) {
		if len(names) > 0 {
			fmt.Fprintf(out, "  %-17s%s\n", label, printable(strings.Join(names, ", ")))
		}
	}
	routedWhole := 0
	for _, o := range all {
		fmt.Fprintln(out, o.Zone)
		row("routed whole by", o.Whole())
		row("replaced in", o.Replaced)
		row("holds zones of", o.Nested)
		routedWhole += min(len(o.Whole()), 1)
	}
	fmt.Fprintf(out, "%s, %d still routed whole\n", count(len(all), "shared zone", "shared zones"), routedWhole)
}
