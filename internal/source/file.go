package source

import (
	"path/filepath"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/source/grow"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/internal/sys/watch"
)

// file is a local source, with the files that it includes.
type file struct {
	named    corefile.Word // the path, and where the Corefile names it
	parse    parser
	stamps   []watch.Stamp
	writes   watch.Writes
	addTo    func(*Contents) // adds the last good copy
	err      error           // why the latest read failed
	conflict error           // why the last good copy of a pools file is not in use
}

// parser reads one kind of file. It must open every file through open, so that the
// library knows which files to watch.
type parser func(path string, open opener) (addTo func(*Contents), warnings []string, err error)

type opener func(path string) (textfile.Input, error)

func filesOf(cfg *corefile.Config) (files []*file) {
	seen := map[string]bool{}
	for _, from := range cfg.Sources() {
		if !corefile.IsURL(from.Text) && !seen[from.Key()] {
			seen[from.Key()] = true
			files = append(files, &file{named: from.Word, parse: listParser(from)})
		}
	}
	if cfg.Grow.Table.Text != "" {
		files = append(files, &file{named: cfg.Grow.Table, parse: parseRoutingTable})
	}
	return append(files, poolFilesOf(cfg)...)
}

func listParser(named corefile.Source) parser {
	return func(path string, open opener) (func(*Contents), []string, error) {
		input, err := open(path)
		if err != nil {
			return nil, nil, err
		}
		content, err := listfile.Read(path, input, func(from, name string) (string, textfile.Input, error) {
			included := filepath.Join(filepath.Dir(from), name)
			input, err := open(included)
			return included, input, err
		}, named.Pick...)
		if err != nil {
			return nil, nil, err
		}
		return func(in *Contents) { in.Lists[named.Key()] = content }, content.Warnings, nil
	}
}

func parseRoutingTable(path string, open opener) (func(*Contents), []string, error) {
	input, err := open(path)
	if err != nil {
		return nil, nil, err
	}
	table, warnings, err := grow.ReadTable(path, input)
	return func(in *Contents) { in.Announced = table }, warnings, err
}

// read replaces the last good copy, unless the file is invalid, does not fit in memory,
// or changed while it was being read.
func (f *file) read(l *Library) (warnings []string, err error) {
	f.stamps = nil
	var addTo func(*Contents)
	err = safely(f.named.Text, func() (err error) {
		addTo, warnings, err = f.parse(f.named.Text, func(path string) (textfile.Input, error) {
			f.stamps = append(f.stamps, watch.StampOf(path))
			return textfile.File(path)
		})
		return err
	})
	if err == nil {
		err = l.admitLocked(f.named.Text, addTo)
	}
	if err == nil && (f.addTo == nil || !f.outdated(nil)) {
		f.addTo = addTo
	}
	return warnings, err
}

func (f *file) paths() (paths []string) {
	for _, stamp := range f.stamps {
		paths = append(paths, stamp.Path())
	}
	return paths
}

func (f *file) outdated(touched map[string]bool) bool {
	return slices.ContainsFunc(f.stamps, func(s watch.Stamp) bool { return s.Outdated(touched) })
}

func (f *file) scan(l *Library, touched map[string]bool, result *scanResult) {
	if !f.outdated(touched) {
		return
	}
	if f.writes.UnderWay(f.paths()...) {
		result.beingWritten = true
		return
	}
	warnings, err := f.read(l)
	diag.Warn(warnings)
	noteFault(&f.err, err)
	result.read, result.changed = true, result.changed || err == nil
}
