package listfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// describe lists names, exempt names, hosts, prefixes and negated prefixes.
func describe(c *Content) string {
	var words []string
	for _, rule := range c.Domains {
		words = append(words, map[bool]string{true: "full:"}[rule.Full]+rule.Name)
	}
	for _, rule := range c.Except {
		words = append(words, "!"+map[bool]string{true: "full:"}[rule.Full]+rule.Name)
	}
	for addr := range c.Hosts.All() {
		words = append(words, addr.String())
	}
	for _, p := range c.Prefixes {
		words = append(words, p.String())
	}
	for _, p := range c.Negated {
		words = append(words, fmt.Sprint("!", p))
	}
	return strings.Join(words, " ")
}

func mustParse(t testing.TB, text string) *Content {
	t.Helper()
	c, err := Parse("list", []byte(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func includeFrom(files map[string]string) Includer {
	return func(_, name string) (string, textfile.Input, error) {
		if text, found := files[name]; found {
			return name, textfile.Bytes([]byte(text)), nil
		}
		return "", nil, fs.ErrNotExist
	}
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}
