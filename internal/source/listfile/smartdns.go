package listfile

import (
	"fmt"
	"slices"
	"strings"
)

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
	for i := 1; i < len(words); i++ {
		switch "-" + strings.TrimLeft(words[i-1], "-") {
		case "-ipset", "-p", "-nftset", "-t":
			sets = append(sets, words[i])
		case "-nameserver", "-n", "-address", "-a":
			others = append(others, words[i])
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
	case !r.enter(parts...):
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
