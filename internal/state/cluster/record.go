package cluster

import (
	"hash/crc32"
	"net/netip"
	"strconv"
	"strings"
)

// These belong to format 1, as write.lua does; docs/guides/cluster.md describes it.
const (
	addressShards = 32
	// portalShard holds the forgets of whole portals, which readers need first.
	portalShard = addressShards

	maxAhead = 2_000_000 // microseconds; a later time is from a clock that was set back
	maxStamp = 9e15      // fits Lua's numbers, and ours as nanoseconds
	maxNames = 32
	// maxNameLength allows for a name whose every byte is escaped.
	maxNameLength = 4 * 255
)

// subject is what a record is about: an address of a portal, or with a zero
// address the whole portal.
type subject struct {
	portal string
	addr   netip.Addr
}

// record is a sighting or a forget. Its times are stamps: Unix microseconds by
// the clock of its shard.
type record struct {
	subject
	forget              bool
	at, expires, ttlEnd int64
	names               []string
}

func shardOf(addr netip.Addr) int {
	if !addr.IsValid() {
		return portalShard
	}
	return int(crc32.ChecksumIEEE(addr.AsSlice()) % addressShards)
}

func (s subject) field() string {
	if !s.addr.IsValid() {
		return "* " + s.portal
	}
	return s.addr.String() + " " + s.portal
}

func (r record) value() string {
	text := append(make([]byte, 0, 128), 's')
	if r.forget {
		text[0] = 'f'
	}
	for _, stamp := range []int64{r.at, r.expires, r.ttlEnd} {
		text = strconv.AppendInt(append(text, ' '), min(max(stamp, 0), maxStamp), 10)
	}
	for _, name := range r.names {
		text = append(append(text, '\t'), name...)
	}
	return string(text)
}

func parseSubject(field string) (s subject, ok bool) {
	address, portal, _ := strings.Cut(field, " ")
	if address == "*" {
		return subject{portal: portal}, portal != ""
	}
	addr, err := netip.ParseAddr(address)
	return subject{portal, addr}, err == nil && addr.Zone() == "" && portal != ""
}

func parseRecord(field, value string) (r record, ok bool) {
	if r.subject, ok = parseSubject(field); !ok {
		return r, false
	}
	rest, names, hasNames := strings.Cut(value, "\t")
	kind, rest, _ := strings.Cut(rest, " ")
	for _, stamp := range []*int64{&r.at, &r.expires, &r.ttlEnd} {
		var digits string
		digits, rest, _ = strings.Cut(rest, " ")
		number, err := strconv.ParseUint(digits, 10, 63)
		if err != nil || number > maxStamp {
			return r, false
		}
		*stamp = int64(number)
	}
	if hasNames {
		for name := range strings.SplitSeq(names, "\t") {
			if len(r.names) < maxNames && !isNoName(name) {
				r.names = append(r.names, name)
			}
		}
	}
	r.forget = kind == "f"
	return r, rest == "" && (r.forget || kind == "s" && r.addr.IsValid())
}

// isNoName rejects what no DNS message gives, where odd bytes come escaped.
func isNoName(text string) bool {
	return text == "" || len(text) > maxNameLength || strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' })
}
