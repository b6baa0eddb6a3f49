package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"

	"github.com/coredns/caddy"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/service"
	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/steer"
)

var checkCommand = command{
	name: "check", summary: "load a Corefile and its local files, without serving",
	define: func(flags *flag.FlagSet) func([]string) error {
		path := flags.String("conf", caddy.DefaultConfigFile, "the Corefile")
		return func([]string) error { return check(*path) }
	},
}

func check(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := dryRun(path, text); err != nil {
		return err
	}
	cfg, err := corefile.FromCorefile(path, text, os.Getenv, push.Syntax())
	if err != nil {
		return err
	}
	if cfg == nil {
		fmt.Printf("%s: ok, but it has no portalset directive\n", path)
		return nil
	}
	status := startProgress("reading the files")
	// As at a start, this takes the saved copy of each URL, in which a name may be missing.
	loader, warnings, err := policy.Open(cfg, nil)
	status.Stop()
	if err != nil {
		return err
	}
	p := loader.Policy()
	warn(warnings)
	if err := cmp.Or(push.Check(cfg), steer.CheckPools(cfg), shaping.CheckLimits(p)); err != nil {
		return err
	}
	if _, err := service.LoadTLS(cfg.HTTP); err != nil {
		return err
	}
	p, warnings = p.WithEditsFile()
	warn(warnings)
	var domains, addresses int
	for _, portal := range p.Portals {
		domains, addresses = domains+len(portal.Domains), addresses+portal.Hosts.Len()
	}
	fmt.Printf("%s: ok: %d portals, %d domains, %d known addresses, %d lists\n", path, len(p.Portals), domains, addresses, len(p.Lists))
	return nil
}
