package render

import (
	"fmt"
	"strings"

	"github.com/portalset/portalset/internal/list/shaping"
)

// namedExceptions is how many exceptions a warning names.
const namedExceptions = 3

// Warning says which excepted or subtracted names the format still covers, since
// it has no way to leave them out. It is empty if there are none.
func (f Format) Warning(list *shaping.List, data shaping.Data) string {
	if f.writesExceptions || data != shaping.Domains && data != "" || !list.RemovesNames(list.Members) {
		return ""
	}
	return warningOf(list.Entries(shaping.Domains))
}

// warningOf returns plain ASCII on one line.
func warningOf(entries shaping.Entries) string {
	all := entries.Exceptions
	if len(all) == 0 {
		return ""
	}
	names := strings.Join(all[:min(len(all), namedExceptions)], ", ")
	if len(all) > namedExceptions {
		names += fmt.Sprintf(" and %d more", len(all)-namedExceptions)
	}
	return "this format cannot leave out a part of a domain, so it still covers " + names
}
