package listfile

import (
	"cmp"
	"fmt"
	"strings"
)

var (
	resolverRules = ruleTable{"resolver", longestWins}
	setRules      = ruleTable{"ipset", longestWins}
)

// dnsmasqLine reads OPTION=/NAME/.../TARGET. The parts are the sets, or else the
// targets.
func (r *reader) dnsmasqLine(line string) (known bool, err error) {
	option, value, found := strings.Cut(line, "=")
	if !found {
		return false, nil
	}
	value = unquote(value)
	switch option = strings.TrimPrefix(trim(option), "--"); option {
	case "ipset", "nftset":
	case "server", "local", "address":
		// In a file with ipset or nftset lines, these only choose a resolver.
		if r.fillsSets || !strings.HasPrefix(value, "/") {
			return true, nil
		}
	default:
		return false, nil
	}
	return true, r.dnsmasqValue(option, value)
}

func (r *reader) dnsmasqValue(option, value string) error {
	value, _ = cutWord(value)
	end := strings.LastIndexByte(value, '/')
	if end <= 0 || value[0] != '/' {
		return fmt.Errorf("%.80q has no /NAME/", value)
	}
	names, target := value[1:end], value[end+1:]
	table, parts := resolverRules, []string{cmp.Or(target, "local")}
	if strings.HasSuffix(option, "set") {
		table, parts = ruleTable{option, longestWins}, setNames(target)
	}
	if r.compete(table, parts...) {
		r.slashedNames(names)
	}
	return nil
}

// setNames reads the sets of dnsmasq, smartdns and AdGuard Home, such as "vpn,vpn6",
// "4#inet#fw4#vpn" or "#4:vpn,#6:-".
func setNames(text string) (names []string) {
	for set := range strings.SplitSeq(text, ",") {
		if name := trim(set[strings.LastIndexAny(set, "#:")+1:]); name != "-" {
			names = append(names, name)
		}
	}
	return names
}

// slashedNames reads NAME/NAME/.... Our own ipset and nfset formats put addresses and
// prefixes where the names stand.
func (r *reader) slashedNames(text string) {
	for names := strings.Split(text, "/"); len(names) > 0; names = names[1:] {
		switch name := names[0]; {
		case name == "" || name == "#":
			_ = r.unsupported()
		case !looksNumeric(name):
			r.skip(r.addParsed(parseSuffix(name)))
		case len(names) > 1 && consistsOf(names[1], digits):
			names = names[1:]
			r.skip(r.addParsed(parseAddresses(name + "/" + names[0])))
		default:
			r.skip(r.addParsed(parseAddresses(name)))
		}
	}
}

// fillsSets reports whether text has a line of dnsmasq or smartdns that fills a set.
func fillsSets(text string) bool {
	if !strings.Contains(text, "/") {
		return false
	}
	return strings.Contains(text, "set") && anyLineStarts(text, "ipset=", "nftset=", "ipset /", "nftset /") ||
		strings.Contains(text, "domain-rules") && smartdnsSetRule.MatchString(text)
}
