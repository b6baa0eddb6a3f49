package corefile

import (
	"bytes"

	"github.com/coredns/caddy/caddyfile"
)

// FromCorefile reads the directive out of a whole Corefile, without starting a server.
// It returns nil if no block has it. It does not check other directives.
func FromCorefile(path string, text []byte, getenv func(string) string, sinks map[string]SinkSyntax) (*Config, error) {
	blocks, err := caddyfile.Parse(path, bytes.NewReader(text), nil)
	if err != nil {
		return nil, err
	}
	reader := Reader{Getenv: getenv, Sinks: sinks}
	for _, block := range blocks {
		root := ""
		if tokens := block.Tokens["root"]; len(tokens) > 1 {
			root = tokens[len(tokens)-1].Text
		}
		dispenser := caddyfile.NewDispenserTokens(path, block.Tokens[Directive])
		if len(block.Tokens[Directive]) > 0 {
			if err := reader.Read(&dispenser, root); err != nil {
				return nil, err
			}
		}
	}
	return reader.Config(), nil
}
