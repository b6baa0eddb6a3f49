package listfile

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// proxyConfig is a whole configuration of sing-box, v2ray or Xray, or only its routing
// rules. The walk over any JSON returns one as its error when it meets a sign of it.
type proxyConfig struct {
	v2ray     bool // the form of the rules, unless the member that holds them tells it
	bareRules bool // the document is an array of rules, as v2rayN saves them
}

func (*proxyConfig) Error() string { return "this is a proxy's configuration" }

var proxyRules = ruleTable{"proxy", firstWins}

// proxySign returns a [proxyConfig] if the member that starts here belongs to one.
func (w *jsonWalk) proxySign(key string) error {
	switch key {
	case "outboundtag", "balancertag":
		if outer, _ := w.tokens.StackIndex(1); outer == '[' && w.tokens.StackDepth() == 2 {
			return &proxyConfig{v2ray: true, bareRules: true}
		}
	case "rules":
		if at := w.tokens.StackDepth(); at == 2 && w.tokens.PeekKind() == '[' &&
			slices.Contains([]jsontext.Pointer{"/route/rules", "/routing/rules"}, w.tokens.StackPointer()) {
			return &proxyConfig{}
		}
	}
	return nil
}

// proxyValue reads the routing rules in the next value, and nothing else.
func (w *jsonWalk) proxyValue(config proxyConfig) error {
	kind := w.tokens.PeekKind()
	if kind != '{' && kind != '[' {
		return w.tokens.SkipValue()
	}
	if kind == '{' && config.bareRules {
		return w.routingRule(config.v2ray)
	}
	if _, err := w.tokens.ReadToken(); err != nil {
		return err
	}
	if kind == '[' {
		return w.eachItem(func() error { return w.proxyValue(config) })
	}
	return w.eachMember(func(key string) error {
		switch key {
		case "route", "routing":
			return w.proxyValue(proxyConfig{v2ray: key == "routing"})
		case "rules":
			return w.proxyValue(proxyConfig{v2ray: config.v2ray, bareRules: true})
		}
		return w.tokens.SkipValue()
	})
}

func (w *jsonWalk) routingRule(v2ray bool) (err error) {
	start := w.tokens.line()
	var rule boxRule
	if v2ray {
		rule, err = w.v2rayRule()
	} else {
		rule, err = w.boxRule(0)
	}
	// Such an action leaves the connection to the later rules.
	if err != nil || rule.disabled || slices.Contains([]string{"sniff", "resolve", "route-options"}, rule.action) {
		return err
	}
	defer w.leave()
	switch needed := w.compete(proxyRules, cmp.Or(rule.outbound, rule.action)); {
	case !needed:
	case rule.inverted || rule.conditional || rule.count+rule.bad+rule.unsupportedRules == 0:
		w.unsupportedAt(start)
	case len(w.parts.pick) == 0:
		w.adopt(rule.reader)
	case rule.heldBack != nil:
		// Its exceptions go on to the later rules, which the contest cannot follow.
		w.muted = false
		w.unsupportedAt(start)
	default:
		w.replay(rule.reader)
	}
	return w.stopped()
}

// replay is [reader.adopt] for entries that must pass through [reader.add].
func (r *reader) replay(trial *reader) {
	for _, rule := range trial.entries.Domains {
		r.add(entry{rule: rule})
	}
	for _, rule := range trial.subdomains.Domains {
		r.add(entry{rule: rule, belowOnly: true})
	}
	for _, p := range append(trial.entries.Hosts.Set().Prefixes(), trial.entries.Prefixes...) {
		r.add(entry{prefix: p})
	}
	r.fatal = cmp.Or(r.fatal, trial.failure())
	if r.wanted {
		r.adoptWarnings(trial)
	}
}

var v2rayLabels = strings.Fields("type id remarks ruletag ruletype domainmatcher looked locked")

func (w *jsonWalk) v2rayRule() (boxRule, error) {
	rule := boxRule{reader: w.ruleTrial()}
	// v2rayN makes two rules of one that has both names and addresses. v2ray needs both to match.
	split := w.tokens.StackDepth() == 1
	if _, err := w.tokens.ReadToken(); err != nil {
		return rule, err
	}
	var names, addresses bool
	err := w.eachMember(func(key string) error {
		rule.disabled = rule.disabled || key == "enabled" && w.tokens.PeekKind() == 'f'
		_, err := w.tokens.skipValue(func(token jsontext.Token) bool {
			switch text := trim(token.String()); {
			case text == "", text[0] == '#', key == "enabled", slices.Contains(v2rayLabels, key):
			case key == "outboundtag", key == "balancertag":
				rule.outbound = text
			case key == "domain", key == "domains":
				names = true
				rule.skip(rule.v2rayName(text))
			case key == "ip":
				addresses, rule.conditional = true, rule.conditional || text[0] == '!'
				rule.skip(rule.v2rayAddress(text))
			case key == "port" && (text == "0-65535" || text == "1-65535"), key == "network" && text == "tcp,udp":
			default:
				rule.conditional = true
			}
			return false
		})
		return err
	})
	rule.conditional = rule.conditional || names && addresses && !split
	return rule, err
}

// v2rayName reads a bare name as a domain. To v2ray it is any name that contains the text.
func (r *reader) v2rayName(text string) error {
	if !hasPrefix(text, "domain:", "full:") && (strings.Contains(text, ":") || !strings.Contains(text, ".") || strings.HasSuffix(text, ".")) {
		return r.unsupported()
	}
	return r.addParsed(parseSuffix(text))
}

func (r *reader) v2rayAddress(text string) error {
	if hasPrefix(text, "geoip:", "ext:", "ext-ip:") {
		return r.unsupported()
	}
	return r.addParsed(parseAddresses(text))
}
