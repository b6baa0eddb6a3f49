package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/engine"
)

var calcCommand = command{
	name: "calc", arguments: "ADDRESS|CIDR|RANGE...", summary: "find the prefixes that cover addresses and ranges",
	define: func(flags *flag.FlagSet) func([]string) error {
		from := serverOrFileFlags(flags)
		flags.Lookup("server").Usage = "name the portals that it would hit on the server at `URL`; the token is read from " + tokenVariable
		var widest4, widest6 string
		flags.Func("widest4", "an IPv4 cover with a shorter `LENGTH` is too wide (default 16)", setText(&widest4))
		flags.Func("widest6", "an IPv6 cover with a shorter `LENGTH` is too wide (default 19)", setText(&widest6))
		asJSON := flags.Bool("json", false, "print what /api/v1/calc answers")
		return func(args []string) error {
			widest, err := report.ParseWidest(widest4, widest6)
			if err != nil {
				return err
			}
			result, err := report.Calculate(strings.Join(args, " "), widest)
			if err != nil {
				return err
			}
			knowsPortals := from.server != "" || from.files.Given()
			if knowsPortals {
				result.Collateral, err = withProgress("finding portals", func() ([]string, error) { return findCollateral(from, result) })
				warn(from.warnings)
				if err != nil {
					return err
				}
			}
			if *asJSON {
				return json.NewEncoder(os.Stdout).Encode(result)
			}
			out := bufio.NewWriter(os.Stdout)
			describeCover(out, result, widest.For(result.First), knowsPortals)
			return out.Flush()
		}
	},
}

func findCollateral(from *dataSource, result report.Calculation) ([]string, error) {
	if from.isOffline() {
		p, err := from.files.Policy()
		if err != nil {
			return nil, err
		}
		for _, portal := range p.Portals {
			from.files.WarnOfURLs(p, portal.Name)
		}
		result.FindCollateral(engine.New(p, time.Now).Snapshot())
		return result.Collateral, nil
	}
	var answer report.Calculation
	err := from.getJSON("calc", url.Values{"q": {result.Prefix.String()}}, &answer)
	return answer.Collateral, err
}

func describeCover(out io.Writer, result report.Calculation, widest int, knowsPortals bool) {
	row := func(label string, value any) { fmt.Fprintf(out, "%-12s%v\n", label, value) }
	row("prefix", result.Prefix)
	row("first", result.First)
	row("last", result.Last)
	row("size", result.Size)
	label := "exact"
	for _, prefix := range result.Exact {
		row(label, prefix)
		label = ""
	}
	if result.TooWide {
		row("too wide", "yes, wider than /"+strconv.Itoa(widest))
	} else {
		row("too wide", "no")
	}
	if knowsPortals {
		row("collateral", cmp.Or(printable(strings.Join(result.Collateral, ", ")), "none"))
	}
}
