package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/sink/push"
)

// localFiles names the files that a command reads when it works without a server. Each
// field is optional.
type localFiles struct {
	Corefile string
	Catalogs []string // besides those of the Corefile
	Lists    []string // served as one set
	Pick     []string // the parts to take of each of Lists
	Warn     func(warnings ...string)
}

// Given reports whether there is anything to read.
func (f localFiles) Given() bool { return f.Corefile != "" || len(f.Catalogs)+len(f.Lists) > 0 }

// Policy loads the Corefile and the catalogs.
func (f localFiles) Policy() (*policy.Policy, error) {
	cfg, err := f.config()
	if err != nil {
		return nil, err
	}
	for _, dir := range f.Catalogs {
		cfg.Catalogs = append(cfg.Catalogs, corefile.Catalog{Word: corefile.Word{Text: dir}})
	}
	p, warnings, err := policy.Load(cfg)
	f.Warn(warnings...)
	if err != nil {
		return nil, err
	}
	p, warnings = p.WithEditsFile()
	f.Warn(warnings...)
	return p, nil
}

func (f localFiles) config() (*corefile.Config, error) {
	if f.Corefile == "" {
		return corefile.FromCorefile("defaults", []byte(". {\n"+corefile.Directive+"\n}"), os.Getenv, push.Syntax())
	}
	text, err := os.ReadFile(f.Corefile)
	if err != nil {
		return nil, err
	}
	cfg, err := corefile.FromCorefile(f.Corefile, text, os.Getenv, push.Syntax())
	if err == nil && cfg == nil {
		err = fmt.Errorf("%s: it has no %s directive", f.Corefile, corefile.Directive)
	}
	return cfg, err
}

// WarnOfURLs warns of each named portal or set that has a URL as a source, since
// nothing is downloaded offline. It leaves out the URL, which may hold a secret.
func (f localFiles) WarnOfURLs(p *policy.Policy, names ...string) {
	lacks := map[string]bool{}
	hasURL := func(from []corefile.Source) bool {
		return slices.ContainsFunc(from, func(s corefile.Source) bool { return corefile.IsURL(s.Text) })
	}
	for _, portal := range p.Portals {
		lacks[portal.Name] = p.Config.External && len(portal.External.URLs()) > 0
	}
	for _, block := range p.Config.Portals {
		lacks[block.Name.Text] = lacks[block.Name.Text] || hasURL(block.From)
	}
	for _, block := range p.Config.Sets {
		lacks[block.Name.Text] = hasURL(block.From)
	}
	for _, name := range names {
		if lacks[name] {
			f.Warn(fmt.Sprintf("%q lacks what comes from a URL, since nothing is downloaded offline; -server gives it whole", name))
			delete(lacks, name)
		}
	}
}
