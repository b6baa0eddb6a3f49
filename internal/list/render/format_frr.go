package render

import (
	"fmt"
	"hash/crc32"
	"net/netip"
)

const maxFRRName = 128

// frrFormat deletes the list and states it again. "vtysh -f" commits the two as
// one change, of which FRR applies only the difference.
var frrFormat = Format{Data: addressKinds, Extension: "conf", write: func(dst []byte, r Request) []byte {
	for _, family := range familyParts(r) {
		list := family.word("ip", "ipv6") + " prefix-list " + targetName(r.Name, maxFRRName)
		dst = fmt.Appendf(dst, "no %s\n", list)
		if family.entries.Len() == 0 { // a list with no entries permits everything
			dst = fmt.Appendf(dst, "%s seq 5 deny any\n", list)
		}
		taken := frrSequences{}
		for e := range family.entries.All() {
			dst = fmt.Appendf(dst, "%s seq %d permit %s", list, taken.claim(e.Prefix), e.Prefix)
			if !e.Prefix.IsSingleIP() {
				dst = append(dst, family.word(" le 32", " le 128")...)
			}
			dst = append(dst, '\n')
		}
	}
	return dst
}}

type frrSequences map[uint32]bool

// claim numbers an entry by its prefix and not by its place, so that a change
// renumbers no other. The upper half stays free for entries that FRR numbers.
func (taken frrSequences) claim(p netip.Prefix) uint32 {
	seq := crc32.ChecksumIEEE(p.AppendTo(nil))>>1 + 1
	for taken[seq] {
		seq++
	}
	taken[seq] = true
	return seq
}
