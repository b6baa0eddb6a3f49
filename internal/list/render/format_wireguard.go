package render

// wireGuardFormat goes at the end of a [Peer] section, where the key may repeat.
var wireGuardFormat = Format{Data: addressKinds, Extension: "conf", write: func(dst []byte, r Request) []byte {
	return r.appendPrefixLines(dst, "AllowedIPs = ", r.List.Entries(r.Data), "")
}}
