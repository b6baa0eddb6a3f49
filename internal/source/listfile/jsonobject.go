package listfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// An object may spread one entry over two members: an address and its mask, or the ends
// of a range. So its bare addresses are held back until it ends.

type objectFields struct {
	addresses   []objectField
	first, last string
	mask        objectField // a netmask or a length
}

type objectField struct{ key, text string }

// maxHeldAddresses bounds an object that maps many names to addresses.
const maxHeldAddresses = 8

var (
	firstKeys   = strings.Fields("start first from begin startip firstip ipfrom ipstart startaddress firstaddress rangestart")
	lastKeys    = strings.Fields("end last to endip lastip ipto ipend endaddress lastaddress rangeend")
	networkKeys = strings.Fields("network subnet net prefix v4prefix v6prefix cidr destination dest dst route address addr ip")
	maskKeys    = strings.Fields("mask netmask subnetmask prefix prefixlength prefixlen prefixsize masklength masklen maskbits cidr cidrprefix")
	// A number under one of these keys is a length only if the address fits it.
	vagueMaskKeys = strings.Fields("length len bits")

	withoutJoints = strings.NewReplacer("_", "", "-", "", " ", "")
)

// hold takes a string or a number, if it may be half of an entry.
func (f *objectFields) hold(key, text string) bool {
	text = asWholeNumber(text)
	isAddress := isAddressShaped(text) && !strings.ContainsAny(text, "/-")
	isNumber := len(text) <= 4 && consistsOf(strings.TrimPrefix(text, "/"), digits)
	if !isAddress && !isNumber {
		// An unreadable mask is kept, so that its address draws a warning and is no host.
		if text != "" && (strings.Contains(key, "mask") || strings.Contains(key, "len")) && slices.Contains(maskKeys, withoutJoints.Replace(key)) {
			f.mask = objectField{key, text}
		}
		return false
	}
	switch key = withoutJoints.Replace(key); {
	case isNumber && slices.Contains(vagueMaskKeys, key):
		f.mask = cmp.Or(f.mask, objectField{key, text})
	case slices.Contains(maskKeys, key) && (isNumber || strings.Contains(key, "mask")):
		f.mask = objectField{key, strings.TrimPrefix(text, "/")}
	case isNumber, key == "gateway":
		return false
	case slices.Contains(firstKeys, key):
		f.first = text
	case slices.Contains(lastKeys, key):
		f.last = text
	case len(f.addresses) < maxHeldAddresses:
		f.addresses = append(f.addresses, objectField{key, text})
	default:
		return false
	}
	return true
}

func (w *jsonWalk) addFields(f *objectFields) {
	switch {
	case f.first != "" && f.last != "":
		w.skip(w.addParsed(parseAddresses(f.first + "-" + f.last)))
	case f.first != "" && f.mask.text != "":
		f.addresses = append(f.addresses, objectField{"network", f.first})
	case f.first+f.last != "":
		w.skip(fmt.Errorf("%.80q is only one end of a range", f.first+f.last))
	}
	masked := f.maskedAddress()
	for i, address := range f.addresses {
		if i == masked {
			address.text += "/" + f.mask.text
		}
		w.skip(w.addParsed(parseAddresses(address.text)))
	}
}

// maskedAddress returns the index of the address that the mask belongs to, or -1.
func (f *objectFields) maskedAddress() int {
	if f.mask.text == "" || len(f.addresses) == 0 {
		return -1
	}
	best := 0
	for _, key := range slices.Backward(networkKeys) {
		if i := slices.IndexFunc(f.addresses, func(a objectField) bool { return a.key == key }); i >= 0 {
			best = i
		}
	}
	if slices.Contains(vagueMaskKeys, f.mask.key) && !isLengthOf(parseAddr(f.addresses[best].text), f.mask.text) {
		return -1
	}
	return best
}
