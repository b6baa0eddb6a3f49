package render

import "fmt"

// routerOSUpdate ends a block that has filled $wanted; its argument is the menu.
// It adds before it removes. Adding an entry that exists fails, and does not renew
// its timeout, so the second loop renews it.
// An entry may expire at any step, which must not stop
// the import. The timeout only has to outlast an outage of the server.
const routerOSUpdate = `:local before [%[1]s find where list=$listName comment="portalset"]
:foreach entry,unused in=$wanted do={
  :do { %[1]s add list=$listName address=$entry comment="portalset" timeout=7d } on-error={}
}
:foreach item in=$before do={
  :do {
    :local entry [:tostr [%[1]s get $item address]]
    :if ([:typeof ($wanted->$entry)] = "bool") do={
      %[1]s set $item timeout=7d
    } else={
      %[1]s remove $item
    }
  } on-error={}
}
}
`

// routerOSFormat has one block a family, so a script that is cut short does not
// parse, and removes nothing.
var routerOSFormat = Format{Data: addressKinds, Extension: "rsc", write: func(dst []byte, r Request) []byte {
	for _, family := range familyParts(r) {
		dst = appendRouterOSString(append(dst, "{\n:local listName "...), r.Name)
		dst = append(dst, "\n:local wanted [:toarray \"\"]\n"...)
		for entry := range r.each(family.entries) {
			// Keys are spelled as the router reads them back: with /128, but no /32.
			entry.IsHost = !family.is6 && entry.Prefix.IsSingleIP()
			dst = append(entry.AppendTo(append(r.spill(dst), `:set ($wanted->"`...)), "\") true\n"...)
		}
		dst = fmt.Appendf(dst, routerOSUpdate, family.word("/ip", "/ipv6")+" firewall address-list")
	}
	return dst
}}
