package listfile

import "strings"

// isAdblock reports whether a line that starts with "!" is a comment, and not a
// negated entry.
func isAdblock(head []line) bool {
	rules := 0
	for _, l := range head {
		if hasPrefix(l.text, "||", "@@") || isBangComment(l.text) {
			rules++
		}
	}
	return anyHasPrefix(head, "[Adblock", "! Title:") || anyHasPrefix(head, "||", "@@") && 2*rules > len(head)
}

func isBangComment(line string) bool {
	if !hasPrefix(line, "! ", "!-", "!#") {
		return line == "!"
	}
	word, _ := cutWord(trim(line[1:]))
	return !isAddressShaped(word) && isNotEntry(cutComment(line))
}

func (r *reader) adblockLine(line string) error {
	if hasPrefix(line, "!", "[Adblock") {
		return nil
	}
	if known, err := r.adblockRule(line); known {
		return err
	}
	// Filters for DNS mix in lines of hosts files.
	if words := strings.Fields(cutComment(line)); isHostsLine(words) {
		return r.hostsLine(words)
	}
	return r.unsupported()
}

// adblockRule reads "||host^", and "@@||host^", which exempts the host.
func (r *reader) adblockRule(line string) (known bool, err error) {
	if isBangComment(line) {
		return true, nil
	}
	rule, _ := cutWord(line)
	rule, exempt := strings.CutPrefix(rule, "@@")
	host, anchored := strings.CutPrefix(rule, "||")
	if !anchored {
		hidesElement := strings.Contains(rule, "#") && !strings.Contains(rule, "://") && hasElementMarker(rule)
		if exempt || hidesElement {
			return true, r.unsupported()
		}
		return false, nil
	}
	host, whole := strings.CutSuffix(strings.TrimSuffix(host, "|"), "^")
	if !whole || strings.ContainsAny(host, "*/^$:?=") {
		return true, r.unsupported()
	}
	e, err := parseAddresses(host)
	if err != nil {
		e, err = parseSuffix(host)
	}
	e.negated = exempt
	return true, r.addParsed(e, err)
}

func hasElementMarker(rule string) bool {
	return hasPrefix(rule[strings.IndexByte(rule, '#'):], "##", "#@#", "#?#", "#$#", "#%#")
}
