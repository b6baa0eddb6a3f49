package listfile

import (
	"fmt"
	"slices"
	"strings"
)

// commandLine reads the scripts that give one entry a line: routes, kvas, ipset
// restore and FRR.
func (r *reader) commandLine(line string) (known bool, err error) {
	command, rest := cutWord(line)
	switch command = strings.ToLower(strings.TrimPrefix(command, "@")); command {
	case "rem", "pause":
		return true, nil
	case "::":
		// A comment, unless a hosts file blocks names with this address.
		return rest == "" || slices.ContainsFunc(strings.Fields(cutComment(rest)), isNotEntry) || !isHostsLine(strings.Fields(line)), nil
	case "echo":
		return hasPrefix(rest, "off") || line[0] == '@', nil
	case "route", "route-ipv6", "iroute", "iroute-ipv6":
		return true, r.route(cutComment(line), strings.Fields(cutComment(rest)))
	case "push":
		if pushed := unquote(cutComment(rest)); hasPrefix(pushed, "route ", "route-ipv6 ") {
			return r.commandLine(pushed)
		}
		return hasPrefix(rest, `"`, "'"), nil
	case "network":
		if words := strings.Fields(cutComment(rest)); len(words) > 0 && isAddressShaped(words[0]) {
			e, _, err := parseDestination(line, words)
			return true, r.addParsed(e, err)
		}
	case "kvas":
		if words := strings.Fields(rest); len(words) >= 2 && words[0] == "add" {
			return true, r.addParsed(parseListed(strings.TrimPrefix(words[1], "*")))
		}
	case "create", "flush", "swap", "destroy", "add":
		return r.ipsetCommand(command, strings.Fields(cutComment(rest)))
	case "no":
		return hasPrefix(rest, "ip prefix-list ", "ipv6 prefix-list "), nil
	case "ip", "ipv6":
		words := slices.DeleteFunc(strings.Fields(cutComment(rest)), func(word string) bool { return word == "-4" || word == "-6" })
		if len(words) > 2 && words[0] == "prefix-list" {
			r.enter(words[1])
			return true, r.prefixList(line, words[2:])
		}
		if len(words) > 1 && words[0] == "route" {
			return true, r.staticRoute(line, words[1:])
		}
	}
	return false, nil
}

func (r *reader) ipsetCommand(command string, words []string) (known bool, err error) {
	words = slices.DeleteFunc(words, func(word string) bool { return word == "-exist" || word == "-!" })
	switch command {
	case "create":
		return len(words) >= 2 && strings.Contains(words[1], ":"), nil
	case "swap":
		return len(words) == 2, nil
	case "flush", "destroy":
		return len(words) == 1, nil
	}
	if len(words) < 2 {
		return false, nil
	}
	r.enter(words[0])
	e, err := parseAddresses(words[1])
	e.negated = slices.Contains(words[2:], "nomatch")
	return true, r.addParsed(e, err)
}

// prefixList reads FRR's "[seq N] permit PREFIX". In FRR the first match decides, not
// the longest, so a denied prefix cannot be read as a negated entry.
func (r *reader) prefixList(line string, words []string) error {
	if words[0] == "seq" && len(words) > 2 {
		words = words[2:]
	}
	switch {
	case words[0] == "description", len(words) > 1 && words[0] == "deny" && words[1] == "any":
		return nil
	case len(words) < 2:
		return fmt.Errorf("%.80q is not a whole rule", line)
	case words[0] != "permit" || words[1] == "any":
		return r.unsupported()
	}
	return r.addParsed(parseAddresses(words[1]))
}
