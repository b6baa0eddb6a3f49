package main

import (
	"bytes"

	"github.com/coredns/caddy"
	"github.com/coredns/caddy/caddyfile"
	"github.com/coredns/coredns/core/dnsserver"
)

const serverType = "dns"

// dryRun runs every step of a start that comes before binding the sockets. Caddy's own
// validation stops earlier, and so misses a zone that is served twice.
func dryRun(path string, text []byte) error {
	blocks, err := caddyfile.Parse(path, bytes.NewReader(text), dnsserver.Directives)
	if err != nil {
		return err
	}
	// A test controller is the only way to get an instance that never starts.
	base := caddy.NewTestController(serverType, "")
	if blocks, err = base.Context().InspectServerBlocks(path, blocks); err != nil {
		return err
	}
	for _, directive := range dnsserver.Directives {
		for i, block := range blocks {
			if len(block.Tokens[directive]) == 0 || len(block.Keys) == 0 {
				continue
			}
			setup, err := caddy.DirectiveAction(serverType, directive)
			if err != nil {
				return err
			}
			c := *base
			c.Dispenser = caddyfile.NewDispenserTokens(path, block.Tokens[directive])
			c.Key, c.ServerBlockKeys, c.ServerBlockIndex = block.Keys[0], block.Keys, i
			c.OncePerServerBlock = func(once func() error) error { return once() }
			if err := setup(&c); err != nil {
				return err
			}
		}
	}
	_, err = base.Context().MakeServers()
	return err
}
