package test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// fencedBlock returns the nth code block of a language in a page of docs, from 0.
func fencedBlock(t *testing.T, page, language string, nth int) string {
	t.Helper()
	blocks := regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```").FindAllStringSubmatch(repositoryFile(t, "docs/"+page), -1)
	if nth >= len(blocks) {
		t.Fatalf("%s has only %d %s blocks", page, len(blocks), language)
	}
	return blocks[nth][1]
}

// isDirectiveAlone tells whether an example leaves out the server block around "portalset".
func isDirectiveAlone(example string) bool { return strings.HasPrefix(example, "portalset {\n") }

// wholeCorefile puts such an example in a server block.
func wholeCorefile(example string) string {
	if !isDirectiveAlone(example) {
		return example
	}
	return ". {\n" + example + "cache\nforward . /etc/resolv.conf\n}\n"
}

// onLoopback rewrites a Corefile of the manual so that it uses the rig's ports and upstream.
func onLoopback(example string) string {
	return strings.NewReplacer(
		". {\n", ".:{$DNS_PORT} {\nbind 127.0.0.1\n", "    bind 127.0.0.1\n", "", "portalset {\n", "portalset {\nhttp {$HTTP_ADDR}\n",
		"/etc/resolv.conf", "{$UPSTREAM}", "tls://9.9.9.9", "{$UPSTREAM}",
	).Replace(wholeCorefile(example))
}

func clientAt(address string) rig.Client { return rig.Client{From: address} }
