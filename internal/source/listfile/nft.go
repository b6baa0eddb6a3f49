package listfile

import (
	"regexp"
	"strings"
)

func isNft(head []line) bool {
	return anyHasPrefix(head, "add table ", "add set inet ", "add element ", "flush set ", "table inet ", "table ip ", "table ip6 ", "elements = {")
}

var (
	nftElements = regexp.MustCompile(`^add element\s[^{]*\{|\belements\s*=\s*\{`)
	nftSet      = regexp.MustCompile(`^(?:add (?:element|set)(?:\s+[^\s{]+){1,2}|set)\s+([^\s{]+)\s*(?:\{|$)`)
	nftComment  = regexp.MustCompile(`\bcomment\s+"[^"]*"`)
)

// readNft reads the elements of the sets in an nftables script. The rest of the
// script holds no entries.
func (r *reader) readNft() error {
	var set string
	inside := false
	err := r.readLines(func(line string) error {
		if strings.Contains(line, "comment") {
			line = nftComment.ReplaceAllString(line, "")
		}
		if !inside {
			if named := nftSet.FindStringSubmatch(line); named != nil {
				set = named[1]
			}
		}
		for line = cutComment(line); line != ""; {
			if !inside {
				start := nftElements.FindStringIndex(line)
				if start == nil {
					return nil
				}
				line = line[start[1]:]
			}
			elements, rest, closed := strings.Cut(line, "}")
			r.enter(set)
			r.addressList(elements)
			line, inside = rest, !closed
		}
		return nil
	})
	if err == nil && inside {
		return r.errorf("the script is cut off inside a set's elements")
	}
	return err
}
