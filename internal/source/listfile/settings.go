package listfile

import (
	"fmt"
	"slices"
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
	r.isConfig = true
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
	r.isConfig = true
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

// hasProgramLines reports whether the list has lines that only smartdns or OpenVPN has.
func hasProgramLines(head []line) bool {
	return anyHasPrefix(head, "ipset /", "nftset /", "nameserver /", "address /", "domain-rules /", "bind :", "bind [", "bind-tcp ", "speed-check-mode ",
		"route-ipv6 ", "iroute ", `push "`, "ifconfig-push ") || slices.ContainsFunc(head, func(l line) bool { return isBareRoute(l.text) })
}

// programSettings are the first words, up to a hyphen, of the other settings of smartdns
// and OpenVPN.
var programSettings = strings.Fields(`acl audit bind blacklist bogus ca cache client data dns64 dnsmasq domain dualstack edns expand force
	ignore ip ipset local log max mdns nftset no prefetch proxy resolv response rr serve server socket speed tcp user whitelist
	allow auth block cd cert cipher comp compress connect crl daemon dev dh dhcp down duplicate explicit fast float fragment group ifconfig
	keepalive key management mode mssfix mute ncp nobind persist ping port proto pull rcvbuf redirect remote reneg route script setenv
	sndbuf status tls topology tun up verb verify`)

// programSetting passes over such a setting.
func (r *reader) programSetting(line string) (known bool, err error) {
	if !r.amidSettings {
		return false, nil
	}
	key, _ := cutWord(strings.ToLower(line))
	family, _, _ := strings.Cut(key, "-")
	switch {
	case key == "conf-file":
		return true, errElsewhere(key)
	case strings.Contains(key, "."), key == "ip", key == "ipset", key == "nftset", key == "domain-rules", isTopLevel(line):
		return false, nil
	}
	known = slices.Contains(programSettings, family)
	r.isConfig = r.isConfig || known
	return known, nil
}

func errElsewhere(key string) error {
	return fmt.Errorf("%s names a list that is kept elsewhere; give its file or URL to from", key)
}
