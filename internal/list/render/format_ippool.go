package render

import "fmt"

const maxIppoolName = 15

var ippoolFormat = Format{Data: addressKinds, Extension: "conf", write: func(dst []byte, r Request) []byte {
	entries := r.List.Entries(r.Data)
	dst = fmt.Appendf(dst, "pool all/tree (name \"%s\";) {\n", targetName(r.Name, maxIppoolName))
	if entries.Len() == 0 { // the grammar has no empty braces
		dst = append(dst, "\t;\n"...)
	}
	return append(r.appendPrefixLines(dst, "\t", entries, ";"), "};\n"...)
}}
