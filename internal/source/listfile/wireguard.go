package listfile

import (
	"errors"
	"strings"
)

func isWireGuard(head []line) bool {
	return anyHasPrefix(head, "[Interface]", "[Peer]", "AllowedIPs")
}

// wireGuardLine reads AllowedIPs. It never quotes another line, which may hold a key.
func (r *reader) wireGuardLine(line string) error {
	key, value, found := strings.Cut(cutComment(line), "=")
	if !found && !strings.HasPrefix(line, "[") {
		return errors.New("the line is no WireGuard setting")
	}
	if strings.EqualFold(trim(key), "AllowedIPs") {
		r.addressList(value)
	}
	return nil
}

// addressList reads addresses with commas between them. What follows one after
// a space is its options.
func (r *reader) addressList(text string) {
	for item := range strings.SplitSeq(text, ",") {
		if item = trim(item); !looksNumeric(item) {
			item, _ = cutWord(item)
		}
		if item != "" {
			r.skip(r.addParsed(parseAddresses(item)))
		}
	}
}
