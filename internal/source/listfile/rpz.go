package listfile

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/source/collect"
)

var (
	rpzAction = regexp.MustCompile(`(?i)\sCNAME\s+(\.|\*\.|rpz-[a-z-]+\.)\s*(;|$)`)
	zoneHead  = regexp.MustCompile(`(?i)^\$(TTL|ORIGIN)\s|(^|\s)(SOA|NS)\s`)
)

// isRPZ reports whether the text is a response policy zone, with or without its header.
// An empty one has nothing else.
func isRPZ(head []line) bool {
	return slices.ContainsFunc(head, func(l line) bool { return rpzAction.MatchString(l.text[:min(len(l.text), 400)]) }) ||
		hasPrefix(head[0].text, "$TTL") && !slices.ContainsFunc(head, func(l line) bool { return !zoneHead.MatchString(l.text) })
}

// readRPZ reads the triggers on names and on the addresses of answers. "rpz-passthru"
// exempts its trigger.
func (r *reader) readRPZ() error {
	r.foldsFull = true
	var origin string
	inParentheses := false
	defer r.settleWildcards()
	return r.readLines(func(line string) error {
		line, _, _ = strings.Cut(strings.ToLower(line), ";")
		continued := inParentheses
		inParentheses = (continued || strings.Contains(line, "(")) && !strings.Contains(line, ")")
		words := strings.Fields(line)
		switch {
		case continued, len(words) == 0, words[0] == "$ttl":
			return nil
		case words[0] == "$origin" && len(words) > 1:
			origin = cmp.Or(origin, strings.TrimSuffix("."+words[1], ".."))
			return nil
		case slices.Contains(words, "soa"):
			if strings.HasSuffix(words[0], ".") || words[0] != "@" && origin == "" && strings.Contains(words[0], ".") {
				origin = "." + words[0]
			}
			return nil
		case slices.Contains(words[:len(words)-1], "ns") && !slices.Contains(words, "cname"):
			return nil
		case len(words) < 3 || !slices.ContainsFunc(words[1:], isRPZType):
			return fmt.Errorf("%.80q is no record of a response policy zone", line)
		}
		e, usable, err := parseTrigger(strings.TrimSuffix(words[0], origin))
		if !usable {
			return r.unsupported()
		}
		e.negated = words[len(words)-1] == "rpz-passthru."
		return r.addParsed(e, err)
	})
}

// settleWildcards joins each wildcard with the trigger for its own name. That may be
// missing, or have the other action.
func (r *reader) settleWildcards() {
	names, wildcards := joinSubdomains(r.entries.Domains, r.subdomains.Domains)
	exempt, exemptWildcards := joinSubdomains(r.entries.Except, r.subdomains.Except)
	r.entries.Domains, r.entries.Except, r.subdomains = names, exempt, collect.Entries{}
	if len(wildcards)+len(exemptWildcards) == 0 {
		return
	}
	names, exempt = slices.Clone(names), slices.Clone(exempt) // adding to the entries may reorder them
	isInside := func(name string) bool {
		for parent := range parents(name) {
			if hasRule(exempt, parent, false) || hasRule(exemptWildcards, parent, false) {
				return false
			} else if hasRule(names, parent, false) || hasRule(wildcards, parent, false) {
				return true
			}
		}
		return false
	}
	r.line = 0
	for _, rule := range wildcards {
		around := isInside(rule.Name)
		r.addBranch(rule.Name, statedAsDomain, around, around, true)
	}
	for _, rule := range exemptWildcards {
		self := hasRule(names, rule.Name, true)
		r.addBranch(rule.Name, 0, !self || isInside(rule.Name), self, false)
	}
}

func isRPZType(word string) bool { return word == "cname" || word == "a" || word == "aaaa" }

func parseTrigger(owner string) (e entry, usable bool, err error) {
	labels := strings.Split(strings.TrimSuffix(owner, "."), ".")
	switch last := labels[len(labels)-1]; {
	case last == "rpz-ip" && len(labels) > 2:
		length, parts := labels[0], labels[1:len(labels)-1]
		slices.Reverse(parts)
		address := strings.Join(parts, ".")
		if len(parts) != 4 || slices.Contains(parts, "zz") {
			before, after, shortened := strings.Cut(strings.Join(parts, ":"), "zz")
			address = before
			if shortened {
				address = strings.TrimSuffix(before, ":") + "::" + strings.TrimPrefix(after, ":")
			}
		}
		e, err = parseAddresses(address + "/" + length)
	case strings.HasPrefix(last, "rpz-"):
		return e, false, nil
	case labels[0] == "*":
		e, err = parseSubdomains(owner)
	default:
		e, err = parseFullName(owner)
	}
	return e, true, err
}
