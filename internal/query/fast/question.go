package fast

import (
	"encoding/binary"
	"net/netip"

	"github.com/miekg/dns"
)

const (
	headerSize  = 12
	maxNameSize = 255
	maxLabel    = 63

	// The bits of a header that a plain query may have: RD, AD and CD.
	plainFlags = 1<<8 | 1<<5 | 1<<4
	flagDO     = 1 << 15
)

// question is what decides the answer to a plain query. A query is plain if it has one
// question, of the class IN, and nothing else but EDNS with options that change no answer.
type question struct {
	name    []byte // as the packet has it
	qtype   uint16
	flags   uint16
	size    uint16 // that of EDNS
	edns    bool
	do      bool
	options bool
	subnet  netip.Addr // the host that a client subnet names, if there is one
}

// read reports whether packet is a plain query.
func (q *question) read(packet []byte) bool {
	if len(packet) < headerSize {
		return false
	}
	*q = question{flags: binary.BigEndian.Uint16(packet[2:])}
	const oneQuestion = 1 << 48 // of the header's four counts
	additional := binary.BigEndian.Uint64(packet[4:]) - oneQuestion
	if q.flags&^plainFlags != 0 || additional > 1 {
		return false
	}
	end := headerSize
	for end < len(packet) && packet[end] != 0 {
		if packet[end] > maxLabel {
			return false
		}
		end += 1 + int(packet[end])
	}
	end++
	if end-headerSize > maxNameSize || end+4 > len(packet) || binary.BigEndian.Uint16(packet[end+2:]) != dns.ClassINET {
		return false
	}
	q.name, q.qtype = packet[headerSize:end], binary.BigEndian.Uint16(packet[end:])
	if additional == 0 {
		return end+4 == len(packet)
	}
	return q.readEDNS(packet[end+4:])
}

func (q *question) readEDNS(record []byte) bool {
	const fixed = 11 // the root's name, and the type, size, version, flags and length
	if len(record) < fixed || record[0] != 0 || binary.BigEndian.Uint16(record[1:]) != dns.TypeOPT {
		return false
	}
	bits, options := binary.BigEndian.Uint32(record[5:]), record[fixed:]
	if bits&^flagDO != 0 || int(binary.BigEndian.Uint16(record[9:])) != len(options) {
		return false
	}
	q.edns, q.do, q.size, q.options = true, bits != 0, binary.BigEndian.Uint16(record[3:]), len(options) > 0
	for len(options) >= 4 {
		code, end := binary.BigEndian.Uint16(options), 4+int(binary.BigEndian.Uint16(options[2:]))
		if end > len(options) || !q.readOption(code, options[4:end]) {
			return false
		}
		options = options[end:]
	}
	return len(options) == 0
}

// plainOptions are those that [question.readOption] knows.
var plainOptions = [...]uint16{dns.EDNS0COOKIE, dns.EDNS0PADDING, dns.EDNS0SUBNET}

func (q *question) readOption(code uint16, data []byte) bool {
	if code != dns.EDNS0SUBNET {
		return code == dns.EDNS0COOKIE || code == dns.EDNS0PADDING
	}
	// Each is the family, the length of a whole address, and no scope.
	const wholeIPv4, wholeIPv6 = "\x00\x01\x20\x00", "\x00\x02\x80\x00"
	isHost := len(data) == 4+4 && string(data[:4]) == wholeIPv4 || len(data) == 4+16 && string(data[:4]) == wholeIPv6
	if !isHost || q.subnet.IsValid() {
		return false
	}
	q.subnet, _ = netip.AddrFromSlice(data[4:])
	return !q.subnet.IsUnspecified() && !q.subnet.Is4In6()
}

// maxKeySize is enough for [question.appendKey].
const maxKeySize = maxNameSize + 16

// appendKey appends what two queries must share to get the same answer. That includes
// the listener, and the client's family, by which CoreDNS decides when to compress.
func (q *question) appendKey(key []byte, listener uint32, client netip.Addr) []byte {
	key = AppendLower(key, q.name)
	key = binary.BigEndian.AppendUint64(key, uint64(q.qtype)<<32|uint64(q.flags)<<16|uint64(q.size))
	key = binary.BigEndian.AppendUint32(key, listener)
	return append(key, Bits(q.edns, q.do, client.Unmap().Is4()))
}

// AppendLower appends a name in lower case, in its text or its wire form. No label is so
// long that its length would be a letter.
func AppendLower[Name string | []byte](key []byte, name Name) []byte {
	start := len(key)
	key = append(key, name...)
	for i := start; i < len(key); i++ {
		if key[i]-'A' <= 'Z'-'A' {
			key[i] += 'a' - 'A'
		}
	}
	return key
}

// Bits packs up to eight flags into one byte of a key.
func Bits(flags ...bool) (bits byte) {
	for i, isSet := range flags {
		if isSet {
			bits |= 1 << i
		}
	}
	return bits
}
