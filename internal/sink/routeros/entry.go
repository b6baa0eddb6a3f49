package routeros

import (
	"net/netip"
	"strings"
)

const (
	comment = "portalset"
	// An entry gets the same timeout as in the format "routeros". It is renewed when
	// renewAtDays are left, so it outlasts an outage of ours of that length.
	lifetime    = "7d"
	renewAtDays = 4
)

// entry is a record of an address list.
type entry struct {
	ID       string `json:".id,omitempty"`
	List     string `json:"list,omitempty"`
	Address  string `json:"address,omitempty"`
	Comment  string `json:"comment,omitempty"`
	Timeout  string `json:"timeout,omitempty"`
	Disabled string `json:"disabled,omitempty"`

	menu string
}

func (e entry) ours() bool { return e.Comment == comment }

// prefix returns the entry's address. It reports false for a range or a DNS name.
func (e entry) prefix() (netip.Prefix, bool) {
	if addr, err := netip.ParseAddr(e.Address); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), true
	}
	p, err := netip.ParsePrefix(e.Address)
	return p.Masked(), err == nil
}

// needsRenewal reads only the weeks and days of a timeout, which are the same in both of
// the router's spellings: "1w2d3h4m5s" and "1w2d03:04:05".
func (e entry) needsRenewal() bool {
	var days, number int
	for _, c := range e.Timeout {
		switch {
		case '0' <= c && c <= '9':
			number = 10*number + int(c-'0')
			continue
		case c == 'w':
			days += 7 * number
		case c == 'd':
			days += number
		}
		number = 0
	}
	return e.Timeout != "" && days < renewAtDays
}

// hasID reports whether the ID is well formed. It becomes part of a URL, so a
// strange one could send a request elsewhere.
func (e entry) hasID() bool {
	digits, starred := strings.CutPrefix(e.ID, "*")
	return starred && digits != "" && strings.Trim(digits, "0123456789ABCDEFabcdef") == ""
}

func (e entry) path() string { return e.menu + "/" + e.ID }
