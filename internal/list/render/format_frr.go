package render

import (
	"fmt"
	"hash/crc32"
	"strconv"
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
		taken := newKeySet[uint32](family.entries.Len())
		var prefix []byte
		for e := range r.each(family.entries) {
			prefix = e.Prefix.AppendTo(prefix[:0])
			dst = append(append(r.spill(dst), list...), " seq "...)
			dst = strconv.AppendUint(dst, uint64(claimFRRSequence(taken, prefix)), 10)
			dst = append(append(dst, " permit "...), prefix...)
			if !e.Prefix.IsSingleIP() {
				dst = append(dst, family.word(" le 32", " le 128")...)
			}
			dst = append(dst, '\n')
		}
	}
	return dst
}}

// claimFRRSequence numbers an entry by its prefix and not by its place, so that a
// change renumbers no other. The upper half stays free for entries that FRR numbers.
func claimFRRSequence(taken keySet[uint32], prefix []byte) uint32 {
	seq := crc32.ChecksumIEEE(prefix)>>1 + 1
	for !taken.add(seq, seq<<1) {
		seq++
	}
	return seq
}
