package render

import "fmt"

const (
	maxIpsetName = 31 - len("4-t")
	// maxIpsetEntries must never change: "create -exist" fails on a set that has another.
	maxIpsetEntries = 1 << 20
)

// ipsetRestoreFormat fills a spare set and swaps it in, the only atomic step that ipset has.
var ipsetRestoreFormat = Format{Data: addressKinds, check: checkIpsetSize, write: func(dst []byte, r Request) []byte {
	for _, family := range familyParts(r) {
		set := targetName(r.Name, maxIpsetName) + family.word("4", "6")
		spare := set + "-t"
		for _, name := range []string{set, spare} {
			dst = fmt.Appendf(dst, "create %s hash:net family %s maxelem %d -exist\n", name, family.word("inet", "inet6"), maxIpsetEntries)
		}
		dst = fmt.Appendf(dst, "flush %s\n", spare)
		entries := withoutSlashZero(family.entries)
		r.Tally.add(entries.Len())
		dst = r.appendPrefixLines(dst, "add "+spare+" ", entries, "")
		dst = fmt.Appendf(dst, "swap %s %s\ndestroy %[1]s\n", spare, set)
	}
	return dst
}}

func checkIpsetSize(r Request) error {
	if n := r.List.Entries(r.Data).Len(); n > maxIpsetEntries {
		return fmt.Errorf("this format holds %d entries at most, and the list has %d", maxIpsetEntries, n)
	}
	return nil
}
