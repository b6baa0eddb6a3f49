package listfile

import (
	"fmt"
	"slices"
	"strings"
)

// commandLine reads the scripts that give one entry a line: route, kvas, ipset
// restore, BIRD and FRR.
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
	case "route":
		return true, r.route(line, strings.Fields(cutComment(rest)))
	case "kvas":
		if words := strings.Fields(rest); len(words) >= 2 && words[0] == "add" {
			return true, r.addParsed(parseEntry(words[1]))
		}
	case "create", "flush", "swap", "destroy", "add":
		return r.ipsetCommand(command, strings.Fields(cutComment(rest)))
	case "no":
		return hasPrefix(rest, "ip prefix-list ", "ipv6 prefix-list "), nil
	case "ip", "ipv6":
		if words := strings.Fields(rest); len(words) > 2 && words[0] == "prefix-list" {
			return true, r.prefixList(line, words[2:])
		}
	}
	return false, nil
}

// route reads "add ADDRESS [mask NETMASK] GATEWAY", and BIRD's "PREFIX TARGET;".
func (r *reader) route(line string, words []string) error {
	for len(words) > 0 && strings.HasPrefix(words[0], "-") {
		words = words[1:]
	}
	switch {
	case len(words) < 2:
		return fmt.Errorf("%.80q is not a whole route", line)
	case hasPrefix(words[0], "del"):
		return nil
	case !strings.EqualFold(words[0], "add"):
		return r.addParsed(parseAddresses(words[0]))
	case len(words) >= 4 && strings.EqualFold(words[2], "mask"):
		return r.addParsed(parseMasked(words[1], words[3]))
	case len(words) >= 3 && (parseAddr(words[2]).IsValid() || strings.Contains(words[1], "/")):
		return r.addParsed(parseAddresses(words[1]))
	}
	return fmt.Errorf("%.80q is not a whole route", line)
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
