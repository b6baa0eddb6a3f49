package ippool

import (
	"bytes"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const whoisRange = `[[:xdigit:]]*[.:][[:xdigit:].:]+\s*[-–]\s*[[:xdigit:].:]*`

var (
	// whoisNoise comes with text that was copied from a web page or a terminal.
	whoisNoise = regexp.MustCompile(`\x1b\[[\d;]*[mK]|[\pZ\pC]`)
	// whoisRecord is a network in a full record. Other fields, such as "parent",
	// hold networks of other owners.
	whoisRecord = regexp.MustCompile(`(?i)^(?:NetRange|inetnum|inet6num):\s*(.*)`)
	// whoisSummary is ARIN's "Owner NETNAME (HANDLE) FIRST - LAST", or the range
	// alone where that line was wrapped.
	whoisSummary = regexp.MustCompile(`^(?:[^#%].*\(NET[^()]*\)\s*(` + whoisRange + `)|(` + whoisRange + `)$)`)
)

// parseWhois reads the output of whois. It keeps every range, whereas IPFilter drops
// those that are not a single prefix.
func parseWhois(path string, data []byte) (*listfile.Content, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	list, number := new(listfile.Content), 0
	var entries collect.Entries
	for line := range bytes.Lines(data) {
		number, line = number+1, bytes.TrimSpace(whoisNoise.ReplaceAll(line, []byte(" ")))
		found := whoisRecord.FindSubmatch(line)
		if found == nil {
			found = whoisSummary.FindSubmatch(line)
		}
		if found == nil {
			continue
		}
		network := string(bytes.Join(found[1:], nil))
		prefixes := whoisNetwork(network)
		if len(prefixes) == 0 {
			list.Warnings = appendWarning(list.Warnings, path, fmt.Sprintf("%s:%d: expected a range from low to high or a prefix, found %.90q", path, number, network))
			continue
		}
		list.Entries++
		for _, prefix := range prefixes {
			if prefix.IsSingleIP() {
				entries.AddHost(prefix.Addr())
			} else {
				entries.AddPrefix(prefix, false)
			}
		}
		if entries.Err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, number, entries.Err)
		}
	}
	// A server's refusal, or the empty file of a failed query, must not empty the pool.
	if list.Entries == 0 {
		return nil, fmt.Errorf("%s: expected the output of whois, found no range of addresses", path)
	}
	list.Hosts, list.Prefixes = entries.Hosts.Set(), entries.Prefixes
	return list, nil
}

func whoisNetwork(text string) []netip.Prefix {
	if prefix, err := cidr.Parse(text); err == nil {
		return []netip.Prefix{prefix}
	}
	from, to, _ := strings.Cut(strings.Replace(text, "–", "-", 1), "-")
	from, to = strings.TrimSpace(from), strings.TrimSpace(to)
	first, isFirst := parseAddr(from)
	last, isLast := parseAddr(to)
	if !isFirst || !isLast {
		return nil
	}
	return netipx.IPRangeFrom(cidr.UnmapRange(first, last)).Prefixes()
}
