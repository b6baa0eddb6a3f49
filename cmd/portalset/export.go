package main

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sys/atomicfile"
	"github.com/portalset/portalset/internal/sys/memory"
)

const stdout = "-"

var exportCommand = command{
	name: "export", arguments: "[LIST]", summary: "write a list, portal or set in any format, from a server or from files",
	define: func(flags *flag.FlagSet) func([]string) error {
		from, values := serverOrFileFlags(flags), listParameterFlags(flags)
		flags.Func("from", "work offline, and add the entries of this list `FILE`, or of standard input for -; may repeat", appendText(&from.files.Lists))
		flags.Func("pick", "take only this `PART` of each -from file, such as a set, a category, a country or AS64500; may repeat", appendText(&from.files.Pick))
		format, output := "text", stdout
		flags.Func("format", "the `FORMAT`: "+strings.Join(render.Names(), ", ")+" (default text)", setText(&format))
		flags.Func("o", "replace `FILE` in one step, and not write to standard output", setText(&output))
		return func(args []string) error {
			switch {
			case len(from.files.Pick) > 0 && len(from.files.Lists) == 0:
				return errors.New("-pick chooses parts of a file, so it needs -from")
			case len(args) == 0:
				return export(from, policy.All, format, values, output)
			case len(args) == 1 && args[0] != "":
				return export(from, args[0], format, values, output)
			}
			return errors.New("export takes the name of one list; each file needs a -from of its own")
		}
	},
}

func export(from *dataSource, list, format string, values url.Values, output string) error {
	toStdout := isStdout(output)
	if known, err := render.Find(format); err == nil && known.Binary && toStdout && term.IsTerminal(int(os.Stdout.Fd())) {
		return fmt.Errorf("the format %s is binary; give -o FILE, or redirect the output", format)
	}
	body, err := withProgress("making the list", func() ([]byte, error) { return fetchList(from, list, format, values) })
	warn(from.warnings)
	if err != nil {
		return err
	}
	if !toStdout {
		return atomicfile.Write(output, body, 0o666)
	}
	_, err = os.Stdout.Write(body)
	return err
}

// isStdout reports whether path is "-" or another name of standard output, such as
// /dev/stdout. That may be a file open for appending, which must not be replaced.
func isStdout(path string) bool {
	named, _ := os.Stat(path)
	open, _ := os.Stdout.Stat()
	return path == stdout || os.SameFile(named, open)
}

func fetchList(from *dataSource, list, format string, values url.Values) ([]byte, error) {
	if from.isOffline() {
		request, err := pull.Parse(list, format, values)
		if err != nil {
			return nil, err
		}
		if len(from.files.Pick) == 0 { // a pick drops most of what it reads
			memory.FavourSpeed()
		}
		return from.files.Export(request)
	}
	server, err := from.client()
	if err != nil {
		return nil, err
	}
	defer func() { from.warnings = append(from.warnings, server.warnings...) }()
	return server.Do(http.MethodGet, requestRoute{Path: []string{"lists", list, format}, Query: values})
}
