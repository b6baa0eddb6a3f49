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

// dataSource is where a command gets its data: a server, or local files.
type dataSource struct {
	server   string
	files    localFiles
	warnings []string // held back while progress is shown
}

func serverFlag(flags *flag.FlagSet) *dataSource {
	o := &dataSource{}
	flags.Func("server", "the server's `URL` (default "+defaultServer+"); its token is read from "+tokenVariable, setText(&o.server))
	return o
}

func serverOrFileFlags(flags *flag.FlagSet) *dataSource {
	o := serverFlag(flags)
	flags.Func("conf", "work offline, from this Corefile: `FILE`", setText(&o.files.Corefile))
	flags.Func("catalog", "work offline, from the catalog in `DIR`; may repeat", appendText(&o.files.Catalogs))
	o.files.Warn = func(warnings ...string) { o.warnings = append(o.warnings, warnings...) }
	return o
}

// errEmpty refuses an empty value, so that a script's unset variable is not mistaken
// for an omitted flag.
var errEmpty = errors.New("it is empty")

func setText(dst *string) func(string) error {
	return func(text string) error {
		*dst = text
		if text == "" {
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

func (o *dataSource) isOffline() bool { return o.server == "" && o.files.Given() }

func (o *dataSource) client() (*apiClient, error) {
	if o.files.Given() {
		return nil, errors.New("give -server or local files, but not both")
	}
	return newAPIClient(cmp.Or(o.server, defaultServer), os.Getenv(tokenVariable))
}

// getJSON asks the server for /api/v1/NAME, and decodes the response into answer.
func (o *dataSource) getJSON(name string, query url.Values, answer any) error {
	server, err := o.client()
	if err != nil {
		return err
	}
	return server.JSON(http.MethodGet, requestRoute{Path: apiRoute(name).Path, Query: query}, answer)
}
