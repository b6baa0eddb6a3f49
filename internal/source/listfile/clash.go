package listfile

import (
	"slices"
	"strings"
)

// clashLine reads the YAML and the classical rules of Clash, mihomo and Surge.
func (r *reader) clashLine(line string) (known bool, err error) {
	if items, found := strings.CutPrefix(line, "payload:"); found {
		r.payload = true
		for _, item := range splitRow(strings.ReplaceAll(strings.Trim(cutComment(items), "[]"), "'", `"`)) {
			r.skip(r.clashItem(item))
		}
		return true, nil
	}
	if line == "---" {
		return true, nil
	}
	if hasPrefix(line, "- ", "-\t") {
		return true, r.clashItem(unquote(cutComment(line[1:])))
	}
	return r.classicalRule(line)
}

func (r *reader) clashItem(item string) error {
	if known, err := r.classicalRule(item); known {
		return err
	}
	if strings.Contains(strings.TrimPrefix(item, "*."), "*") {
		return r.unsupported()
	}
	e, err := parseListed(item)
	// In a payload, a name with no "+." before it stands for itself alone.
	if r.payload && e.isName() && !hasPrefix(item, "+.", "*.", ".") {
		e.rule.Full = true
	}
	return r.addParsed(e, err)
}

var otherRules = strings.Fields("AND DOMAIN DSCP DST DEST GEOIP GEOSITE HOST IN IP FINAL MATCH NETWORK NOT OR PROCESS PROTOCOL RULE SRC SUB UID URL USER")

func (r *reader) classicalRule(line string) (known bool, err error) {
	end := strings.IndexAny(line, ",;\t")
	if end < 0 {
		return false, nil
	}
	kind, parse := unquote(line[:end]), parseAddresses
	switch strings.ToUpper(kind) {
	case "IP-CIDR", "IP-CIDR6", "IP6-CIDR":
	case "DOMAIN-SUFFIX", "HOST-SUFFIX":
		parse = parseSuffix
	case "DOMAIN", "HOST":
		parse = parseFullName
	default:
		family, _, _ := strings.Cut(kind, "-")
		if !slices.Contains(otherRules, family) || kind == "IP" || kind == "IN" || kind == "URL" || r.isHeader(splitRow(line)...) {
			return false, nil
		}
		// Such a rule has no entries, so its policy matters only to a pick.
		if cells := withoutRuleOptions(splitRow(cutComment(line))); len(cells) > 1 && len(r.parts.pick) > 0 {
			r.enter(cells[len(cells)-1])
		}
		return true, r.unsupported()
	}
	cells := splitRow(cutComment(line))
	if len(cells) < 2 || !strings.Contains(kind, "-") && r.isHeader(cells...) {
		return false, nil
	}
	fromClient := slices.Contains(cells[2:], "src")
	if policy := withoutRuleOptions(cells[2:]); len(policy) > 0 {
		r.compete(proxyRules, policy[0])
	}
	if fromClient {
		return true, r.unsupported()
	}
	return true, r.addParsed(parse(cells[1]))
}

func withoutRuleOptions(cells []string) []string {
	return slices.DeleteFunc(cells, func(cell string) bool {
		return slices.Contains([]string{"no-resolve", "src", "extended-matching", "pre-matching", "force-remote-dns", "dns-failed"}, cell)
	})
}
