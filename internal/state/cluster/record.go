package cluster

import (
	"hash/crc32"
	"net/netip"
	"strconv"
	"strings"
)

// In format 1, an address belongs to shard N, the CRC-32 (IEEE) of its 4 or 16 bytes
// modulo 32. The script write.lua makes all changes to these keys:
//
//	{PREFIX:N}:head    a hash: "format"; "id", the log's last ID; "ends", the second at
//	                   which the state expires
//	{PREFIX:N}:state   a hash of the records
//	{PREFIX:N}:expiry  their fields, sorted by EXPIRY; it expires with the state
//	{PREFIX:N}:log     a stream of the last 30 s of changes; an entry has "after", the ID
//	                   before it (at first 0-0), and then records
//	PREFIX:bell        a channel: the shards just written as a bit mask in hex, a space,
//	                   and the sender
//
// A record's field is "ADDRESS PORTAL", or "* PORTAL" for a whole portal. Its value is
// "KIND TIME EXPIRY TTL_END", and then a tab before each name. KIND is "s" for a sighting
// and "f" for a forget. Two sightings merge into the later of each time, and the names of
// both. Otherwise the later record wins, and on a tie the forget. Every release must read
// the records of TestFormat1.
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
