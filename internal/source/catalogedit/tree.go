package catalogedit

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/portalset/portalset/internal/match/cidr"
)

const replaceField = "replace"

var families = []string{"cidr4", "cidr6"}

func familyOf(p netip.Prefix) string {
	if p.Addr().Is4() {
		return families[0]
	}
	return families[1]
}

// node is the position of a JSON value in the text.
type node struct {
	name       string // in an object
	from       int    // where its name starts, or in an array the value
	start, end int
	parent     *node
	children   []*node
}

// named returns the members that have one of the names, which may repeat.
func (n *node) named(names ...string) []*node {
	return slices.DeleteFunc(slices.Clone(n.children), func(child *node) bool { return !slices.Contains(names, child.name) })
}

// parse returns the tree of the file. It descends only into "cidr4", "cidr6" and
// "replace".
func (t text) parse() (*node, error) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(t.ascii), jsontext.AllowDuplicateNames(true))
	root := &node{}
	return root, t.read(decoder, root)
}

func (t text) read(decoder *jsontext.Decoder, n *node) error {
	kind := decoder.PeekKind()
	unwanted := decoder.StackDepth() == 1 && n.name != replaceField && !slices.Contains(families, n.name)
	if unwanted || kind != '{' && kind != '[' {
		value, err := decoder.ReadValue()
		n.end = int(decoder.InputOffset())
		n.start = n.end - len(value)
		return err
	}
	if _, err := decoder.ReadToken(); err != nil {
		return err
	}
	n.start = int(decoder.InputOffset()) - 1
	for decoder.PeekKind() != '}' && decoder.PeekKind() != ']' {
		child := &node{parent: n}
		if kind == '{' {
			var name node
			if err := t.read(decoder, &name); err != nil {
				return err
			}
			child.name, child.from = t.unquote(name.start, name.end), name.start
		}
		if err := t.read(decoder, child); err != nil {
			return err
		}
		if kind == '[' {
			child.from = child.start
		}
		n.children = append(n.children, child)
	}
	_, err := decoder.ReadToken()
	n.end = int(decoder.InputOffset())
	return err
}

// prefixIn reads an entry of a family's list. It fails for what the catalog
// passes over, such as a comment.
func (t text) prefixIn(family string, entry *node) (netip.Prefix, bool) {
	p, err := cidr.Parse(t.unquote(entry.start, entry.end))
	return p, err == nil && familyOf(p) == family
}
