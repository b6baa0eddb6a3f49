package main

import (
	"cmp"
	"errors"
	"flag"
	"net/http"
	"net/url"
	"os"

	"github.com/portalset/portalset/internal/corefile"
)

const defaultServer = "http://" + corefile.DefaultHTTP

// origin is where a command gets its data: a server, or local files.
type origin struct {
	server   string
	files    localFiles
	warnings []string // held back while progress is shown
}

func serverFlag(flags *flag.FlagSet) *origin {
	o := &origin{}
	flags.Func("server", "the server's `URL` (default "+defaultServer+"); its token is read from "+tokenVariable, setText(&o.server))
	return o
}

func serverOrFileFlags(flags *flag.FlagSet) *origin {
	o := serverFlag(flags)
	flags.Func("conf", "work offline, from this Corefile: `FILE`", setText(&o.files.Corefile))
	flags.Func("catalog", "work offline, from the catalog in `DIR`; may repeat", appendText(&o.files.Catalogs))
	o.files.Warn = func(warnings ...string) { o.warnings = append(o.warnings, warnings...) }
	return o
}

// errEmpty keeps a script's unset variable from passing for a flag left out.
var errEmpty = errors.New("it is empty")

func setText(dst *string) func(string) error {
	return func(text string) error {
		if *dst = text; text == "" {
			return errEmpty
		}
		return nil
	}
}

func appendText(dst *[]string) func(string) error {
	return func(text string) error {
		*dst = append(*dst, "")
		return setText(&(*dst)[len(*dst)-1])(text)
	}
}

func (o *origin) isOffline() bool { return o.server == "" && o.files.Given() }

func (o *origin) client() (*apiClient, error) {
	if o.files.Given() {
		return nil, errors.New("give -server or local files, but not both")
	}
	return newAPIClient(cmp.Or(o.server, defaultServer), os.Getenv(tokenVariable))
}

// getJSON asks the server for /api/v1/NAME, and decodes the response into answer.
func (o *origin) getJSON(name string, query url.Values, answer any) error {
	server, err := o.client()
	if err != nil {
		return err
	}
	return server.JSON(http.MethodGet, requestRoute{Path: apiRoute(name).Path, Query: query}, answer)
}
