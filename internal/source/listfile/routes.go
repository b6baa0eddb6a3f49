package listfile

import (
	"fmt"
	"slices"
	"strings"
)

var mainRoutes = ruleTable{"main", longestWins}

// route reads what follows "route" for Windows, Linux, BSD, OpenVPN and BIRD.
func (r *reader) route(line string, words []string) error {
	isFlag := func(word string) bool { return strings.HasPrefix(word, "-") }
	words = slices.DeleteFunc(words, isFlag)
	switch {
	case len(words) == 0:
		return errPartialRoute(line)
	case hasPrefix(words[0], "del") && !strings.Contains(words[0], "."):
		return nil
	case strings.EqualFold(words[0], "add"):
		// Without a gateway the line may have been cut off before its mask.
		if len(words) < 3 && !strings.Contains(line, "/") && !strings.Contains(line, "-host") {
			return errPartialRoute(line)
		}
		words = words[1:]
	case slices.Contains(words, "net_gateway"): // OpenVPN keeps these out of the tunnel
		r.compete(mainRoutes, "net_gateway")
	case !strings.HasSuffix(line, ";"):
		r.compete(mainRoutes, "vpn_gateway")
	}
	e, _, err := parseDestination(line, words)
	return r.addParsed(e, err)
}

// staticRoute reads what follows "ip route" for Linux, Cisco and Keenetic. The part is
// the device, or else the gateway.
func (r *reader) staticRoute(line string, words []string) error {
	if len(words) == 1 && words[0] == "disable" { // Keenetic writes this after the route
		if r.disabledRoutes == nil {
			r.disabledRoutes = map[int]bool{}
		}
		r.spend(branchCost)
		r.disabledRoutes[r.lastRoute] = true
		return nil
	}
	r.lastRoute = r.line
	if r.disabledRoutes[r.line] {
		return nil
	}
	if len(words) > 0 && slices.Contains([]string{"add", "replace", "append"}, words[0]) {
		words = words[1:]
	}
	if len(words) > 0 && slices.Contains([]string{"default", "del", "delete", "flush"}, words[0]) {
		return nil
	}
	e, rest, err := parseDestination(line, words)
	if err != nil {
		return err
	}
	table := mainRoutes
	if i := slices.Index(rest, "table"); i >= 0 && i+1 < len(rest) {
		table.name = rest[i+1]
	}
	r.compete(table, routeTarget(rest))
	r.add(e)
	return nil
}

// routeTarget returns the device, or else the gateway, from the words after a destination.
func routeTarget(rest []string) string {
	if i := max(slices.Index(rest, "dev"), slices.Index(rest, "via")); i >= 0 {
		rest = rest[i+1:]
	}
	if len(rest) > 1 && parseAddr(rest[0]).IsValid() && rest[1] != "auto" && isInterfaceName(rest[1]) {
		rest = rest[1:]
	}
	if len(rest) == 0 {
		return ""
	}
	return rest[0]
}

// isInterfaceName tells a router's "Wireguard0" or "ISP" from a keyword or a comment.
func isInterfaceName(word string) bool { return 'A' <= word[0] && word[0] <= 'Z' }

// parseDestination reads PREFIX, ADDRESS, ADDRESS MASK or ADDRESS mask MASK, and
// returns the words that follow.
func parseDestination(line string, words []string) (e entry, rest []string, err error) {
	if len(words) == 0 {
		return e, nil, errPartialRoute(line)
	}
	address, rest := strings.TrimSuffix(words[0], ";"), words[1:]
	switch named := slices.IndexFunc(rest, isMaskWord); {
	case !looksNumeric(address):
		e, err = parseName(address) // OpenVPN resolves it
		e.rule.Full = true
		if len(rest) > 0 && isNetmask(rest[0]) && rest[0] != hostMask {
			err = fmt.Errorf("%.80q widens a name by a mask", line)
		}
	case named >= 0 && named == len(rest)-1:
		err = errPartialRoute(line)
	case named >= 0:
		e, err = parseMasked(address, rest[named+1])
		rest = rest[named+2:]
	case len(rest) > 0 && !strings.Contains(address, "/") && (strings.HasPrefix(rest[0], "255.") || rest[0] == "0.0.0.0" && address == "0.0.0.0" || isNetmask(rest[0]) && len(rest) > 1):
		e, err = parseMasked(address, rest[0])
		rest = rest[1:]
	case len(rest) > 0 && isLengthOf(parseAddr(address), strings.TrimPrefix(rest[0], "/")):
		e, err = parseAddresses(address + "/" + strings.TrimPrefix(rest[0], "/"))
		rest = rest[1:]
	default:
		e, err = parseAddresses(address)
	}
	return e, rest, err
}

const hostMask = "255.255.255.255"

func isMaskWord(word string) bool {
	return strings.EqualFold(word, "mask") || strings.EqualFold(word, "netmask")
}

// isNetmask reports whether text is a mask of one bit or more, with no holes.
func isNetmask(text string) bool {
	if !hasPrefix(text, "255.", "254.", "252.", "248.", "240.", "224.", "192.0.0.0", "128.0.0.0") {
		return false
	}
	_, err := parseMasked("0.0.0.0", text)
	return err == nil
}

// isNetworkMask reports whether text can only be meant as a netmask.
func isNetworkMask(text string) bool {
	return strings.HasPrefix(text, "255.") && text != hostMask && isNetmask(text)
}

func errPartialRoute(line string) error { return fmt.Errorf("%.80q is not a whole route", line) }
