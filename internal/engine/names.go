package engine

import (
	"encoding/binary"
	"hash/maphash"
	"strings"
	"sync/atomic"
	"unsafe"

	"github.com/portalset/portalset/internal/match/domain"
)

const (
	// Once an address has usualNames names, it keeps a further one only if that
	// matched by another rule. A reload must know every rule that led to the address.
	usualNames = 8
	maxNames   = 32
	// maxNameLength allows for a name whose every byte is escaped.
	maxNameLength = 4 * 255
)

// matchedName is a name that gave an address, with the domain rule that it matched.
type matchedName struct{ name, rule string }

// packedNames holds all the names of a sighting in one string. Each has its length
// in two bytes, the length of its rule in one, and its text, which ends in the rule.
//
// In memory two more bytes come first, with the length of the whole. So a sighting
// needs only a pointer, and its names cost one allocation at most.
type packedNames string

const nameHeadSize, namesHeadSize = 3, 2

// appendPacked drops a rule that does not end its name, as when the name has escapes.
// That only makes the address keep more names.
func appendPacked(packed []byte, names ...matchedName) []byte {
	for _, n := range names {
		if !strings.HasSuffix(n.name, n.rule) {
			n.rule = ""
		}
		packed = append(append(packed, byte(len(n.name)>>8), byte(len(n.name)), byte(len(n.rule))), n.name...)
	}
	return packed
}

func (p packedNames) cut() (first matchedName, rest packedNames) {
	end := nameHeadSize + int(p[0])<<8 + int(p[1])
	return matchedName{string(p[nameHeadSize:end]), string(p[end-int(p[2]) : end])}, p[end:]
}

func (p packedNames) appendTo(names []matchedName) []matchedName {
	for p != "" {
		var n matchedName
		n, p = p.cut()
		names = append(names, n)
	}
	return names
}

// needsName reports whether a name should be added to these.
func (p packedNames) needsName(name, rule string) bool {
	if name == "" || len(name) > maxNameLength { // the option "bystanders" keeps no names
		return false
	}
	name = strings.TrimSuffix(name, ".")
	count, hasRule := 0, false
	for ; p != ""; count++ {
		var n matchedName
		n, p = p.cut()
		if len(n.name) == len(name) && strings.EqualFold(n.name, name) {
			return false
		}
		hasRule = hasRule || n.rule == rule
	}
	return count < usualNames || count < maxNames && !hasRule
}

func namesAt(head *byte) packedNames {
	if head == nil {
		return ""
	}
	length := binary.BigEndian.Uint16(unsafe.Slice(head, namesHeadSize))
	return packedNames(unsafe.String(head, namesHeadSize+int(length))[namesHeadSize:])
}

func (s *sighting) packedNames() packedNames { return namesAt(s.names.Load()) }

// namePool lets sightings with the same names share them, as the addresses of one
// answer do. It remembers only the latest, so it has a fixed size and needs no lock.
type namePool [4096]atomic.Pointer[byte]

func (pool *namePool) share(packed []byte) (head *byte) {
	if len(packed) == 0 {
		return nil
	}
	slot := &pool[maphash.Bytes(hashSeed, packed)%uint64(len(pool))]
	if known := slot.Load(); string(namesAt(known)) == string(packed) {
		return known
	}
	whole := binary.BigEndian.AppendUint16(make([]byte, 0, namesHeadSize+len(packed)), uint16(len(packed)))
	head = &append(whole, packed...)[0]
	slot.Store(head)
	return head
}

func (p *portal) setNamesLocked(s *sighting, packed []byte) {
	s.names.Store(p.engine.names.share(packed))
	s.set(saved, false)
}

// addNamesLocked returns how many of the names it has added.
func (p *portal) addNamesLocked(s *sighting, names ...matchedName) (added int) {
	packed := append(p.packing[:0], s.packedNames()...)
	for _, n := range names {
		if packedNames(unsafe.String(unsafe.SliceData(packed), len(packed))).needsName(n.name, n.rule) {
			packed = appendPacked(packed, matchedName{domain.Canonical(n.name), n.rule})
			added++
		}
	}
	if added > 0 {
		p.setNamesLocked(s, packed)
	}
	p.packing = packed
	return added
}
