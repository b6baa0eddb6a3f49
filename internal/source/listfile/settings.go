package listfile

import (
	"fmt"
	"strings"
)

// A program's whole configuration has addresses and names among its settings. They are
// not entries, and may be secret, so they are neither read nor quoted.

// settingLine refuses KEY = VALUE and KEY: VALUE.
func (r *reader) settingLine(line string) (known bool, err error) {
	end := strings.IndexAny(line, "=:")
	if end <= 0 || line[end] == ':' && !strings.HasPrefix(line[end:], ": ") {
		return false, nil
	}
	key := trim(line[:end])
	if !consistsOf(strings.ToLower(key), letters+digits+"-_") || key == "sep" {
		return false, nil
	}
	return true, fmt.Errorf("%.40q is a setting, not an entry", key)
}

func isSurgeConfig(head []line) bool {
	return anyHasPrefix(head, "[General]", "[Rule]", "[Proxy]", "[Proxy Group]", "[filter_local]")
}

// readSurgeConfig reads the rules of Surge, Shadowrocket, Loon and Quantumult X.
func (r *reader) readSurgeConfig() error {
	inRules := false
	return r.readLines(func(line string) error {
		if strings.HasPrefix(line, "[") {
			inRules = hasPrefix(line, "[Rule]", "[filter_local]")
			return nil
		}
		if !inRules {
			return nil
		}
		if known, err := r.classicalRule(line); known {
			return err
		}
		return r.unsupported()
	})
}

func isYAMLConfig(head []line) bool {
	return anyHasPrefix(head, "rules:", "proxies:", "proxy-groups:", "proxy-providers:", "rule-providers:", "mixed-port:", "socks-port:",
		"allow-lan:", "log-level:", "external-controller:", "bind_hosts:", "upstream_dns:")
}

// readYAMLConfig reads the rules of Clash and mihomo, and the sets of AdGuard Home.
func (r *reader) readYAMLConfig() error {
	var key string // of the sequence that the items belong to
	return r.readLines(func(line string) error {
		item, isItem := strings.CutPrefix(line, "- ")
		if !isItem {
			var value string
			key, value, _ = strings.Cut(cutComment(line), ":")
			if value = trim(value); (key == "rules" || key == "ipset") && value != "" && value != "[]" {
				return fmt.Errorf("%s is read only with one item on each line", key)
			}
			return nil
		}
		item = unquote(cutComment(item))
		switch key {
		case "rules":
			return r.clashItem(item)
		case "ipset":
			return r.adGuardSet(item)
		case "payload":
			return r.unsupported()
		}
		return nil
	})
}

func isOpenVPNConfig(head []line) bool {
	return anyHasPrefix(head, "dev tun", "dev tap", "proto udp", "proto tcp", "remote-cert-tls ", "persist-tun")
}

func (r *reader) openVPNLine(line string) error {
	if word, _ := cutWord(line); strings.EqualFold(word, "route") || hasPrefix(word, "route-ipv6", "iroute", "push") {
		_, err := r.commandLine(line)
		return err
	}
	return nil
}

func isKeeneticConfig(head []line) bool {
	return anyHasPrefix(head, "! $$$ ", "object-group fqdn ")
}

// readKeeneticConfig reads the static routes, and the groups of names.
func (r *reader) readKeeneticConfig() error {
	var group string
	return r.readLines(func(line string) error {
		words := strings.Fields(line)
		if len(words) >= 3 && words[0] == "object-group" && words[1] == "fqdn" {
			group, words = words[2], words[3:]
		}
		switch {
		case len(words) == 0, words[0] == "description":
		case group != "" && len(words) == 2 && (words[0] == "include" || words[0] == "exclude"):
			e, err := parseListed(words[1])
			e.negated = words[0] == "exclude"
			r.enter(group)
			return r.addParsed(e, err)
		case len(words) > 2 && (words[0] == "ip" || words[0] == "ipv6") && words[1] == "route":
			return r.staticRoute(line, words[2:])
		case words[0] == "!":
			group = ""
		}
		return nil
	})
}
