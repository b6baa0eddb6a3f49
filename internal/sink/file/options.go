package file

import (
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sink"
)

// Kind is the option "file".
var Kind = sink.Kind{
	Syntax: corefile.SinkSyntax{Usage: "LIST FORMAT PATH", Min: 3, Max: 3, Read: readOptions},
	Check:  check,
	New:    newTarget,
}

// options are the arguments. The format may have parameters behind a "?".
type options struct{ list, format, path string }

func readOptions(l corefile.SinkLine, s *corefile.Sink) error {
	s.Options, s.Owns = options{s.List.Text, l.Args[1], l.Path(2)}, []string{"the file " + l.Path(2)}
	return nil
}

// request returns the HTTP API's request for the same content.
func (o options) request() (pull.Request, error) {
	format, query, _ := strings.Cut(o.format, "?")
	values, err := url.ParseQuery(query)
	if err != nil {
		return pull.Request{}, err
	}
	return pull.Parse(o.list, format, values)
}

// check refuses an unknown format, and a path that the server itself reads.
func check(cfg *corefile.Config, s corefile.Sink) error {
	o := s.Options.(options)
	if _, err := o.request(); err != nil {
		return s.List.Errorf("%w", err)
	}
	written, _ := os.Stat(o.path)
	var lists []corefile.Word
	for _, from := range cfg.Sources() {
		lists = append(lists, from.Word)
	}
	for _, input := range slices.Concat(lists, cfg.Pools, []corefile.Word{cfg.Store, cfg.Grow.Table, cfg.HTTP.Cert, cfg.HTTP.Key, {Text: s.List.File}}) {
		if read, _ := os.Stat(input.Text); input.Text == o.path || os.SameFile(written, read) {
			return s.List.Errorf("%s is one of the server's own files, which this would overwrite", o.path)
		}
	}
	return nil
}
