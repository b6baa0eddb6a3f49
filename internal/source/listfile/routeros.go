package listfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

func isRouterOS(head []line) bool {
	return anyHasPrefix(head, "/ip firewall", "/ipv6 firewall", "/ip/firewall", "/ipv6/firewall", ":do {", ":do{", ":local ", "add list=", "add address=",
		"/ip dns", "/ip/dns", "/interface ")
}

// readRouterOS joins the lines that an export wraps with a backslash.
func (r *reader) readRouterOS() error {
	var command strings.Builder
	err := r.readLines(func(line string) error {
		part, continues := strings.CutSuffix(line, `\`)
		command.WriteString(part)
		if command.Len() > maxLine {
			r.fatal = errLongLine
		}
		if continues {
			return nil
		}
		defer command.Reset()
		return r.routerOSLine(command.String())
	})
	if err == nil && (command.Len() > 0 || r.openBlocks > 0) {
		return r.errorf("the script is cut off inside a command or a block")
	}
	return err
}

// routerOSLine reads the commands that add to an address list, or that add a static DNS
// entry which fills one. The parts are the lists.
func (r *reader) routerOSLine(line string) error {
	if !hasPrefix(line, "/", ":", "{", "}", "add ", "add\t", "remove ", "set ", "do ", "do{", `"`, "$") {
		return fmt.Errorf("%.80q is no RouterOS command", line)
	}
	if key, found := strings.CutPrefix(line, `:set ($wanted->"`); found { // our own routeros format
		key, _, _ = strings.Cut(key, `"`)
		return r.addParsed(parseAddresses(key))
	}
	if line == "{" || r.openBlocks > 0 && !strings.HasPrefix(line, ":local ") {
		r.openBlocks += strings.Count(line, "{") - strings.Count(line, "}")
	}
	for _, words := range routerOSCommands(line) {
		if strings.HasPrefix(words[0], "/") {
			r.otherMenu = !slices.ContainsFunc(words, func(word string) bool { return strings.Contains(word, "address-list") && !strings.Contains(word, "=") })
			r.dnsMenu = strings.HasPrefix(strings.ReplaceAll(strings.Join(words, "/"), "//", "/"), "/ip/dns/static")
		}
		if slices.ContainsFunc(words, isAddCommand) {
			r.skip(r.routerOSAdd(words))
			r.leave()
		}
	}
	return nil
}

func isAddCommand(word string) bool {
	return word == "add" || strings.HasPrefix(word, "/") && strings.HasSuffix(word, "/add")
}

func (r *reader) routerOSAdd(words []string) error {
	switch {
	case argument(words, "disabled") == "yes", slices.Contains(words, "address=$entry") && r.openBlocks > 0:
		return nil
	case r.dnsMenu:
		return r.routerOSName(words)
	case r.otherMenu:
		return r.unsupported()
	}
	r.enter(argument(words, "list"))
	address := argument(words, "address")
	if address == "" {
		return fmt.Errorf("%.80q has no address", strings.Join(words, " "))
	}
	if strings.HasPrefix(address, "$") {
		return r.unsupported()
	}
	return r.addParsed(parseListed(address))
}

// routerOSName reads a static DNS entry that fills an address list, or forwards its
// name. Any other only gives a name its address.
func (r *reader) routerOSName(words []string) error {
	part, name := cmp.Or(argument(words, "address-list"), argument(words, "forward-to")), argument(words, "name")
	if part == "" && argument(words, "type") != "FWD" {
		return r.unsupported()
	}
	r.compete(resolverRules, part)
	if name == "" || strings.HasPrefix(name, "$") {
		return r.unsupported()
	}
	if strings.HasPrefix(name, "*.") {
		return r.addParsed(parseSubdomains(name))
	}
	if argument(words, "match-subdomain") == "yes" {
		return r.addParsed(parseSuffix(name))
	}
	return r.addParsed(parseFullName(name))
}

// argument returns the value of KEY=VALUE, or "".
func argument(words []string, key string) string {
	for _, word := range words {
		if name, value, found := strings.Cut(word, "="); found && name == key {
			return unquote(value)
		}
	}
	return ""
}

// routerOSCommands splits a line into commands, and those into words. Quoted
// text stays within its word.
func routerOSCommands(line string) (commands [][]string) {
	var words []string
	start, quoted := 0, false
	for i := 0; i <= len(line); i++ {
		c := byte(';')
		if i < len(line) {
			c = line[i]
		}
		switch {
		case quoted && c == '\\' && i+1 < len(line):
			i++
		case c == '"':
			quoted = !quoted
		case i == len(line) || !quoted && strings.IndexByte(" \t;{}[]#", c) >= 0:
			if start < i {
				words = append(words, line[start:i])
			}
			start = i + 1
			if c != ' ' && c != '\t' && words != nil {
				commands, words = append(commands, words), nil
			}
			if c == '#' {
				return commands
			}
		}
	}
	return commands
}
