package listfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var adGuardSetLine = regexp.MustCompile(`^[^\s/:]*\pL[^\s/:]*\.[^\s/:]+(, ?[^\s/:]+)*/[A-Za-z][\w-]*(, ?[\w-]+)*$`)

// isAdGuardSets reports whether the list is an ipset_file of AdGuard Home. One such
// line alone reads like a URL, so most must have that form.
func isAdGuardSets(head []line) bool {
	others := slices.DeleteFunc(slices.Clone(head), func(l line) bool { return adGuardSetLine.MatchString(cutComment(l.text)) })
	return len(others) <= len(head)/10
}

// adGuardSet reads NAME[,NAME...]/SET[,SET...].
func (r *reader) adGuardSet(line string) error {
	names, sets, found := strings.Cut(cutComment(line), "/")
	if !found || strings.Contains(sets, "/") || looksNumeric(names) {
		return r.plainLine(line)
	}
	if r.compete(setRules, setNames(sets)...) {
		for name := range strings.SplitSeq(names, ",") {
			r.skip(r.addParsed(parseSuffix(name)))
		}
	}
	return nil
}

func isAdGuardUpstreams(head []line) bool { return anyHasPrefix(head, "[/") }

// adGuardUpstream reads [/NAME/.../]RESOLVER. The parts are the resolvers, and "#"
// stands for the usual one. A line with no names only states that usual resolver.
func (r *reader) adGuardUpstream(line string) error {
	rest, hasNames := strings.CutPrefix(line, "[/")
	if !hasNames {
		return nil
	}
	names, resolvers, found := strings.Cut(rest, "/]")
	if !found {
		return fmt.Errorf("%.80q has no [/NAME/]", line)
	}
	if trim(resolvers) == "#" {
		for name := range strings.SplitSeq(names, "/") {
			r.skip(r.addException(parseSuffix(name)))
		}
		return nil
	}
	// A resolver's path may hold a secret, so only its host names the part.
	hosts := strings.Fields(cutComment(resolvers))
	for i := range hosts {
		hosts[i] = cutHost(hosts[i])
	}
	if r.compete(resolverRules, hosts...) {
		r.slashedNames(names)
	}
	return nil
}
