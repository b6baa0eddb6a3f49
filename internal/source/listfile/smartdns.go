package listfile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var smartdnsSetRule = regexp.MustCompile(`(?m)^[ \t]*domain-rules\s.*\s--?(ipset|nftset|p|t)[ \t=]`)

var smartdnsFlags = map[string]string{
	"ipset": "ipset", "p": "ipset", "nftset": "nftset", "t": "nftset",
	"nameserver": "nameserver", "n": "nameserver", "address": "address", "a": "address",
}

// smartdnsLine reads OPTION /NAME/TARGET. The parts are the sets, or else the targets.
func (r *reader) smartdnsLine(line string) (known bool, err error) {
	option, rest := cutWord(line)
	if !strings.HasPrefix(rest, "/") || !slices.Contains([]string{"ipset", "nftset", "nameserver", "address", "domain-rules"}, option) {
		return false, nil
	}
	name, arguments, found := strings.Cut(rest[1:], "/")
	if !found {
		return true, fmt.Errorf("%.80q has no /NAME/", line)
	}
	// "domain-rules" has the other options as flags.
	words := strings.Fields(arguments)
	if option != "domain-rules" {
		words = slices.Insert(words[:min(len(words), 1)], 0, "-"+option)
	}
	var sets, others []string
	var setKind, otherKind string // each kind of option has its own longest match
	for i, word := range words {
		flag, value, joined := strings.Cut(word, "=")
		if !strings.HasPrefix(flag, "-") || !joined && i+1 == len(words) {
			continue
		}
		if !joined {
			value = words[i+1]
		}
		switch kind := smartdnsFlags[strings.TrimLeft(flag, "-")]; kind {
		case "ipset", "nftset":
			sets, setKind = append(sets, unquote(value)), kind
		case "nameserver", "address":
			others, otherKind = append(others, unquote(value)), kind
		}
	}
	parts := setNames(strings.Join(sets, ","))
	if sets == nil {
		if r.fillsSets || others == nil {
			return true, nil // it only chooses a resolver
		}
		parts = slices.DeleteFunc(others, func(target string) bool { return target == "-" })
	}
	switch {
	case len(parts) == 0: // its only target is "-"
		return true, r.addException(parseSmartdnsName(name))
	case !r.compete(ruleTable{cmp.Or(setKind, otherKind), longestWins}, parts...):
		return true, nil
	case strings.HasPrefix(name, "domain-set:"):
		return true, fmt.Errorf("%.80q is in a file of its own; give that file to from", name)
	}
	return true, r.addParsed(parseSmartdnsName(name))
}

func parseSmartdnsName(text string) (entry, error) {
	if name, alone := strings.CutPrefix(text, "-."); alone {
		return parseFullName(name)
	}
	return parseSuffix(text)
}
