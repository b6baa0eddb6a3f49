package catalogedit

import "strings"

const (
	lineEnds   = "\r\n"
	whiteSpace = " \t" + lineEnds
)

// layout is the white space of an object or an array.
type layout struct {
	lead, gap, tail string // after the opening, after each comma, before the closing
	indent          string // one level of the file's indentation
	colon           string
}

// layoutOf copies the layout of n's entries, or derives it from n's parent if n is
// empty.
func (d *document) layoutOf(n *node) layout {
	if len(n.children) == 0 {
		return d.layoutOf(n.parent).nested()
	}
	top := d.root.children[0]
	l := layout{
		lead: d.spaceBefore(n.children[0].from), tail: d.spaceBefore(n.end - 1),
		indent: strings.TrimPrefix(indentOf(d.spaceBefore(top.from)), indentOf(d.spaceBefore(d.root.end-1))), colon: ":",
	}
	if d.spaceBefore(top.start) != "" {
		l.colon = ": "
	}
	switch {
	case strings.ContainsAny(l.lead, lineEnds):
		l.gap = lastLine(l.lead)
	case len(n.children) > 1:
		l.gap = lastLine(d.spaceBefore(n.children[len(n.children)-1].from))
	default:
		l.gap = l.colon[1:]
	}
	return l
}

// nested returns the layout for a new container inside this one.
func (l layout) nested() layout {
	if strings.ContainsAny(l.gap, lineEnds) {
		l.lead, l.gap, l.tail = l.gap+l.indent, l.gap+l.indent, l.gap
	} else {
		l.lead, l.tail = "", ""
	}
	return l
}

func (l layout) member(name, value string) string { return `"` + name + `"` + l.colon + value }

func (l layout) object(members []string) string {
	return "{" + l.lead + strings.Join(members, ","+l.gap) + l.tail + "}"
}

func (t text) spaceBefore(offset int) string {
	start := offset
	for start > 0 && strings.IndexByte(whiteSpace, t.ascii[start-1]) >= 0 {
		start--
	}
	return string(t.ascii[start:offset])
}

func indentOf(space string) string { return space[strings.LastIndexAny(space, lineEnds)+1:] }

// lastLine returns white space from its last line break on, or all of it if it has
// none.
func lastLine(space string) string {
	start := max(strings.LastIndexAny(space, lineEnds), 0)
	if start > 0 && space[start-1:start+1] == "\r\n" {
		start--
	}
	return space[start:]
}
