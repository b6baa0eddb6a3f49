package main

import (
	"fmt"
	"strings"
	"unicode"
)

// corefileText indents lines by their braces. It stands in for text/template, whose
// use of reflection would make the linker keep megabytes of unused methods.
type corefileText struct {
	text  []byte
	depth int
	err   error
}

// add writes each line of the formatted text.
func (t *corefileText) add(format string, args ...any) {
	for line := range strings.SplitSeq(fmt.Sprintf(format, args...), "\n") {
		line = strings.TrimSpace(line)
		if line == "}" {
			t.depth--
		}
		if line != "" {
			t.text = append(t.text, strings.Repeat("    ", t.depth)+line...)
		}
		t.text = append(t.text, '\n')
		if strings.HasSuffix(line, " {") {
			t.depth++
		}
	}
}

// words quotes each so that the server reads it back as it is.
func (t *corefileText) words(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if strings.ContainsFunc(word, unicode.IsControl) || strings.ContainsAny(word, `{}"\`) {
			t.err = fmt.Errorf("%q cannot stand in a Corefile, since it has a brace, a quote, a backslash or a control character", word)
			continue
		}
		quoted[i] = word
		if strings.ContainsFunc(word, unicode.IsSpace) || strings.Contains(word, "#") {
			quoted[i] = `"` + word + `"`
		}
	}
	return strings.Join(quoted, " ")
}

func joined[T fmt.Stringer](items []T) string {
	var texts []string
	for _, item := range items {
		texts = append(texts, item.String())
	}
	return strings.Join(texts, " ")
}

// corefile returns the text, once the server's own parser has accepted it.
func (s *setup) corefile() ([]byte, error) {
	t := &corefileText{}
	t.add(`# Written by "portalset init", and yours to change. Every option is described at
		# https://github.com/portalset/portalset/blob/main/plugin/README.md
		# After a change: %s

		.:%d {`, s.reloadCommand(), s.port)
	s.addListener(t)
	t.add("\nportalset {")
	s.addServices(t)
	s.addSteering(t)
	s.addFilesAndPage(t)
	t.add("}\n")
	s.addUpstreams(t)
	t.add("}")
	if t.err != nil {
		return nil, t.err
	}
	return t.text, dryRun(s.path, t.text)
}

func (s *setup) addListener(t *corefileText) {
	if s.isBehind() {
		t.add("# Clients ask the resolver on port 53 of this machine, which asks this server.\nbind %s", joined(s.bind()))
		return
	}
	t.add(`# Only this machine and the LAN get answers. If the LAN's addresses change, change
		# them here and in "allow" below: the server cannot start with one that is gone.
		bind %s
		acl {
			allow net 127.0.0.0/8 %s
			block
		}`, joined(s.bind()), joined(s.clients))
}

func (s *setup) addServices(t *corefileText) {
	t.add(`# The catalog gives each service's domains. Their addresses are learned from
		# the answers that your clients get.
		catalog %s {
			take domains
		}`, t.words(s.catalog))
	if s.isDownloaded() {
		t.add("poll 24h")
	}
	if len(s.calling) > 0 {
		t.add("\n# Calls connect without DNS, so these take addresses from the catalog too.")
	}
	for _, name := range s.calling {
		t.add("portal %s {\ntake domains addresses own_zones\n}", t.words(name))
	}
	t.add("\n# Your services. You can add more here, or on the page.\nlist %s {", initList)
	if len(s.groups) > 0 {
		t.add("group %s", t.words(s.groups...))
	}
	if len(s.portals) > 0 {
		t.add("portal %s", t.words(s.portals...))
	}
	t.add("}")
}

func (s *setup) addSteering(t *corefileText) {
	if s.tunnel == "" {
		return
	}
	t.add(`
		exit main {
			dev %s
			# The services' names are asked here, through the tunnel.
			resolver %s`, t.words(s.tunnel), t.words(s.resolvers...))
	if len(s.endpoints) > 0 {
		t.add("# The tunnel's own server, which is never steered. If it moves, change this line.\nendpoint %s", joined(s.endpoints))
	}
	t.add(`}
		# While the tunnel is down, the services are refused. To let them go the
		# usual way then, add the word "direct" to the next line.
		steer %s main
		# To catch devices that ask a resolver of their own, remove the next "#".
		# intercept`, initList)
}

func (s *setup) addFilesAndPage(t *corefileText) {
	if s.isBehind() {
		t.add("\n# The resolver in front tells this server which client is asking. On OpenWrt,\n# this line also makes the service point dnsmasq here.\ntrust_client_subnet 127.0.0.1")
	}
	if s.store == openWrtMemoryStore {
		t.add(`
			# The flash cannot hold the store, so a reboot loses what was learned, and the
			# catalog's copy. A folder on a USB disk would keep them.`)
	} else {
		t.add("\n# What was learned, and the changes that you make on the page.")
	}
	t.add("store %s\nedits %s", t.words(s.store), t.words(s.edits))
	host := ""
	if len(s.clients) == 0 {
		host = "127.0.0.1"
	}
	t.add(`
		# The page and the lists. A change on the page needs the token.
		http %s:%d {
			allow 127.0.0.0/8 ::1 %s
			admin_token %s
		}`, host, initHTTPPort, joined(s.clients), s.token)
}

func (s *setup) addUpstreams(t *corefileText) {
	t.add("cache")
	if len(s.forTime) > 0 {
		t.add("# A wrong clock fails every certificate, so time servers are found without TLS.\nforward pool.ntp.org %s", t.words(s.forTime...))
	}
	t.add(`# The usual resolvers. Never name one that asks this server in turn.
		forward . %s {
			max_concurrent 2000
		}
		loop
		errors`, t.words(s.forward...))
}
