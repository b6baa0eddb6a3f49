package listfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// commandLine reads the scripts that give one entry a line: routes, kvas, ipset
// restore and FRR.
func (r *reader) commandLine(line string) (known bool, err error) {
	command, rest := cutWord(line)
	switch command = strings.ToLower(strings.TrimPrefix(command, "@")); command {
	case "sudo":
		return r.commandLine(rest)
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
		if words := strings.Fields(cutComment(rest)); len(words) >= 2 && words[0] == "add" {
			r.kvasNames(words[1:])
			return true, nil
		}
	case "ipset":
		words := slices.DeleteFunc(strings.Fields(cutComment(rest)), isIPSetOption)
		if len(words) > 1 {
			command = cmp.Or(ipsetVerbs[words[0]], strings.TrimPrefix(words[0], "--"))
			return r.ipsetCommand(command, withoutRedirection(words[1:]))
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

// withoutRedirection drops the end of a command, from ">" or "2>" on.
func withoutRedirection(words []string) []string {
	if i := slices.IndexFunc(words, func(word string) bool { return strings.Contains(word, ">") }); i >= 0 {
		return words[:i]
	}
	return words
}

func (r *reader) kvasNames(words []string) {
	for i, word := range withoutRedirection(words) {
		// An answer to kvas's question may follow, and "no" is also a top-level domain.
		if i == 0 || !slices.Contains([]string{"y", "yes", "n", "no"}, strings.ToLower(word)) {
			r.skip(r.addParsed(parseListed(strings.TrimPrefix(unquote(word), "*"))))
		}
	}
}

var ipsetVerbs = map[string]string{"-A": "add", "-N": "create", "-F": "flush", "-X": "destroy", "-W": "swap"}

func isIPSetOption(word string) bool {
	return slices.Contains([]string{"-exist", "--exist", "-!", "-q", "-quiet", "--quiet"}, word)
}

func (r *reader) ipsetCommand(command string, words []string) (known bool, err error) {
	words = slices.DeleteFunc(words, isIPSetOption)
	switch command {
	case "create":
		return len(words) >= 2 && (strings.Contains(words[1], ":") || strings.HasSuffix(words[1], "hash")), nil
	case "swap":
		return len(words) == 2, nil
	case "flush", "destroy":
		return len(words) == 1, nil
	}
	if command != "add" || len(words) < 2 {
		return false, nil
	}
	r.enter(words[0])
	e, err := parseAddresses(unquote(words[1]))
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
