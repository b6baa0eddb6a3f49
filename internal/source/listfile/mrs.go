package listfile

import (
	"net/netip"
	"strings"
)

// The behaviours of mihomo's binary rule provider.
const mrsDomains, mrsAddresses = 0, 1

// mrsPlaceholder is what we write for an empty list, which the format cannot hold.
var mrsPlaceholder = netip.MustParseAddr("::ffff:192.0.2.0")

// readMRS reads what is inside the file's layer of zstd.
func (r *reader) readMRS() error {
	r.foldsFull, r.payload = true, true
	return r.decode("mrs", func(d *decoder) {
		d.skip(4)
		behaviour := d.byte()
		d.uint64()         // the number of rules that it was made from
		d.skip(d.uint64()) // a reserved field
		d.version("set", 1)
		switch behaviour {
		case mrsDomains:
			d.eachKey(d.trie(d.uint64), func(key string) error {
				// A top-level domain is stored as "+.lan" and "lan", and the latter is no header here.
				if strings.ContainsAny(key, ".*") {
					r.skip(r.clashItem(key))
				} else {
					r.skip(r.addParsed(parseFullName(key)))
				}
				return nil
			})
		case mrsAddresses:
			count := d.uint64()
			d.repeat(count, func() {
				first, last := d.addr(16), d.addr(16)
				if count == 1 && first == mrsPlaceholder && last == mrsPlaceholder {
					return
				}
				// Here the mapped space is IPv4, even as a whole.
				if first.Is4In6() && last.Is4In6() {
					first, last = first.Unmap(), last.Unmap()
				}
				d.addRange(r, first, last)
			})
		default:
			d.failf("it has the unknown behaviour %d", behaviour)
		}
	})
}
