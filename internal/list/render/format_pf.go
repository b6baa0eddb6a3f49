package render

var pfFormat = Format{Data: addressKinds, write: func(dst []byte, r Request) []byte {
	return r.appendPrefixLines(dst, "", withoutSlashZero(r.List.Entries(r.Data)), "")
}}
