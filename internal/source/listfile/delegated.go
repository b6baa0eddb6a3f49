package listfile

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// delegatedLine reads a row of a registry's statistics:
// REGISTRY|COUNTRY|TYPE|START|VALUE|DATE|STATUS.
func (r *reader) delegatedLine(line string) (known bool, err error) {
	if strings.Count(line, "|") < 4 {
		return false, nil
	}
	fields := strings.Split(line, "|")
	for i := range fields {
		fields[i] = unquote(fields[i])
	}
	kind, start, value := fields[2], fields[3], fields[4]
	isVersionLine := len(fields[0]) <= 3 && consistsOf(fields[0], digits+".") && consistsOf(fields[1], letters) && consistsOf(kind, digits)
	switch {
	case isVersionLine, kind == "asn", start == "*":
		return true, nil
	case kind != "ipv4" && kind != "ipv6":
		return false, nil
	case !r.enter(fields[1]):
		return true, nil
	case kind == "ipv6":
		return true, r.addParsed(parseAddresses(start + "/" + value))
	}
	first := parseAddr(start)
	if !first.Is4() {
		return true, fmt.Errorf("%.80q is not an IPv4 address", start)
	}
	count, err := strconv.ParseUint(value, 10, 33)
	end := uint64(binary.BigEndian.Uint32(first.AsSlice())) + count - 1
	if err != nil || count == 0 || end > math.MaxUint32 {
		return true, fmt.Errorf("%.80q is not a count of the addresses from %s on", value, first)
	}
	last, _ := netip.AddrFromSlice(binary.BigEndian.AppendUint32(nil, uint32(end)))
	return true, r.addRange(first, last)
}
