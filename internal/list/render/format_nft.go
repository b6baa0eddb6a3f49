package render

import "fmt"

const maxNftName = 255 - len("p_") - len("_4")

// nftFormat is applied as one transaction, so no packet meets the flushed, empty set.
var nftFormat = Format{Data: addressKinds, Extension: "nft", write: func(dst []byte, r Request) []byte {
	dst = append(dst, "add table inet portalset\n"...)
	for _, family := range familyParts(r) {
		// The p_ keeps a name from being a keyword, or starting with a digit.
		set := "inet portalset p_" + targetName(r.Name, maxNftName) + family.word("_4", "_6")
		dst = fmt.Appendf(dst, "add set %s { type %s; flags interval; }\nflush set %[1]s\n", set, family.word("ipv4_addr", "ipv6_addr"))
		if family.entries.Len() > 0 { // nft refuses empty braces
			dst = fmt.Appendf(dst, "add element %s {\n", set)
			dst = append(r.appendPrefixLines(dst, "\t", family.entries, ","), "}\n"...)
		}
	}
	return dst
}}
