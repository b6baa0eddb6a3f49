package query

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/match/cidr"
)

// PoolReply answers a request for a reverse name of the pools, and returns nil for any
// other. An address has no name, or every client could list what the others have asked for.
func PoolReply(request *dns.Msg, pools []netip.Prefix) *dns.Msg {
	name := request.Question[0].Name
	if len(pools) == 0 || !isWithin(name, "arpa.") {
		return nil
	}
	asked, isReverse := reversedPrefix(strings.ToLower(name))
	if !isReverse || !slices.ContainsFunc(pools, func(pool netip.Prefix) bool { return cidr.Covers(pool, asked) }) {
		return nil
	}
	if !asked.IsSingleIP() { // a resolver that asks label by label must not be stopped here
		return EmptyReply(request, dns.RcodeSuccess, name)
	}
	_, parent, _ := strings.Cut(name, ".")
	return EmptyReply(request, dns.RcodeNameError, parent)
}

// reversedPrefix returns the addresses that lie under a name in lower case.
func reversedPrefix(name string) (_ netip.Prefix, ok bool) {
	size, labelBits, base := 4, 8, 10
	labels, found := strings.CutSuffix(name, ".in-addr.arpa.")
	if !found {
		size, labelBits, base = 16, 4, 16
		labels, found = strings.CutSuffix(name, ".ip6.arpa.")
	}
	if !found {
		return netip.Prefix{}, false
	}
	bytes, bits := make([]byte, size), 0
	for _, label := range slices.Backward(strings.Split(labels, ".")) {
		value, err := strconv.ParseUint(label, base, labelBits)
		if err != nil || bits == 8*size {
			return netip.Prefix{}, false
		}
		bytes[bits/8] |= byte(value) << (8 - labelBits - bits%8)
		bits += labelBits
	}
	addr, _ := netip.AddrFromSlice(bytes)
	return netip.PrefixFrom(addr, bits), true
}
