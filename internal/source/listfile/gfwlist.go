package listfile

import (
	"bytes"
	"encoding/base64"
	"io"
	"strings"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// isBase64 recognises "[AutoProxy" in base64, which is how gfwlist is published.
func isBase64(head []line) bool {
	return len(head) > 0 && strings.HasPrefix(head[0].text, "W0F1dG9Qcm94e")
}

func fromBase64(input textfile.Input) textfile.Input {
	return input.Through(func(raw io.Reader) (io.Reader, error) {
		return unpacked("base64", base64.NewDecoder(base64.StdEncoding, withoutSpaces{textfile.NewDecoder(raw)})), nil
	})
}

type withoutSpaces struct{ text io.Reader }

func (w withoutSpaces) Read(p []byte) (int, error) {
	n, err := w.text.Read(p)
	// The decoder of base64 passes over line ends.
	return copy(p, bytes.ReplaceAll(bytes.ReplaceAll(p[:n], []byte(" "), []byte("\n")), []byte("\t"), []byte("\n"))), err
}

func isAutoProxy(head []line) bool { return hasPrefix(head[0].text, "[AutoProxy") }

// autoProxyLine reads the rules of gfwlist that cover a whole host. Those with a path or
// a star cover less, or more.
func (r *reader) autoProxyLine(line string) error {
	if hasPrefix(line, "!", "[AutoProxy") {
		return nil
	}
	rule, exempt := strings.CutPrefix(line, "@@")
	parse := parseListed
	if host, found := strings.CutPrefix(rule, "||"); found {
		rule = strings.TrimPrefix(host, "*.")
	} else if _, host, found := strings.Cut(rule, "://"); found && rule[0] != '/' {
		rule, parse = host, parseOneHost
	}
	rule = strings.TrimRight(rule, "/^")
	if rule == "" || strings.ContainsAny(strings.TrimPrefix(rule, "*."), "*/^$?=|%") {
		return r.unsupported()
	}
	e, err := parse(rule)
	e.negated = exempt
	return r.addParsed(e, err)
}

// parseOneHost reads a name that stands for itself alone, unless it starts with "*.".
func parseOneHost(text string) (entry, error) {
	e, err := parseListed(text)
	e.rule.Full = e.isName() && !strings.HasPrefix(text, "*.")
	return e, err
}
