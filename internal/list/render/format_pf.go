package render

var pfFormat = Format{Data: addressKinds, write: func(dst []byte, r Request) []byte {
	entries := withoutSlashZero(r.List.Entries(r.Data))
	r.Tally.add(entries.Len())
	return r.appendPrefixLines(dst, "", entries, "")
}}
