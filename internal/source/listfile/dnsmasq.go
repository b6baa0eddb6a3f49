package listfile

import (
	"fmt"
	"strings"
)

// dnsmasqLine reads OPTION=/NAME/.../TARGET. Our own ipset and nfset formats put
// addresses and prefixes where the names stand.
func (r *reader) dnsmasqLine(line string) (known bool, err error) {
	option, value, found := strings.Cut(line, "=")
	if !found {
		return false, nil
	}
	value = unquote(value)
	switch strings.TrimPrefix(trim(option), "--") {
	case "ipset", "nftset":
	case "server", "local", "address":
		// In a file with ipset or nftset lines, these only choose a resolver.
		if r.fillsSets || !strings.HasPrefix(value, "/") {
			return true, nil
		}
	default:
		return false, nil
	}
	value, _ = cutWord(value)
	names := strings.Split(value, "/")
	if len(names) < 3 || names[0] != "" {
		return true, fmt.Errorf("%.80q has no /NAME/", line)
	}
	for names = names[1 : len(names)-1]; len(names) > 0; names = names[1:] {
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
	return true, nil
}

func fillsSets(text string) bool {
	return anyLineStarts(text, "ipset=", "nftset=")
}
