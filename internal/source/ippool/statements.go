package ippool

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	tree     = "tree"
	hash     = "hash"
	dstList  = "dstlist"
	groupMap = "group-map"
)

var roles = []string{"ipf", "nat", "auth", "count", "all"}

// declaration holds what a statement says before its opening brace.
type declaration struct {
	Head
	kind   string
	policy Policy
	group  string // a group-map's default group
}

func (p *parser) statement() {
	first := p.advance()
	d := declaration{Head: Head{Role: "all", Place: first.place}, kind: tree}
	switch {
	case first.is(";"):
		return
	case first.kind == word && p.accept("="):
		p.define(first.text)
	case first.is("table"):
		p.oldHead(&d, "role", "type", "name", "number", "size", "seed")
		p.body(d)
	case first.is("pool"):
		p.poolHead(&d)
		p.body(d)
	case first.is(groupMap):
		d.kind = groupMap
		if p.expect("in", "out", "(") == "(" {
			p.newHead(&d, "in", "out", "group", "size", "seed")
		} else {
			p.oldHead(&d, "role", "name", "number", "group", "size", "seed")
		}
		p.body(d)
	default:
		p.fail(first.place.Errorf(`expected "table", "pool", "group-map" or a variable's definition, found %v`, first))
	}
	p.expect(";")
}

func (p *parser) define(name string) {
	if !p.token.isText() {
		p.expected("the variable's text, in quotes")
	}
	value, err := p.lexer.expand(p.advance())
	p.lexer.variables[name] = value
	if err != nil {
		p.fail(err)
	}
}

// oldHead reads the old syntax's "key = value" pairs, up to the opening brace.
func (p *parser) oldHead(d *declaration, keys ...string) {
	keys = append(keys, "{")
	for key := p.expect(keys...); key != "{" && p.err == nil; key = p.expect(keys...) {
		p.expect("=")
		p.setting(d, key)
	}
}

func (p *parser) poolHead(d *declaration) {
	if role := p.expect(slices.Concat(roles, []string{"("})...); role != "(" {
		d.Role = role
		if p.expect("/", "(") == "/" {
			d.kind = p.expect(tree, hash, dstList)
			p.expect("(")
		}
	}
	switch d.kind {
	case hash:
		p.newHead(d, "size", "seed")
	case dstList:
		p.newHead(d, "policy")
	default:
		p.newHead(d)
	}
}

// newHead reads the new syntax's "key value;" pairs in brackets, up to the opening
// brace.
func (p *parser) newHead(d *declaration, keys ...string) {
	keys = slices.Concat([]string{"name", "number"}, keys, []string{")"})
	for key := p.expect(keys...); key != ")" && p.err == nil; key = p.expect(keys...) {
		p.accept("=")
		p.setting(d, key)
		p.expect(";")
		p.accept(";") // IPFilter needs two between a hash's options
	}
	p.expect("{")
}

// setting reads a key's value. The keys "in" and "out" have none, and are ignored.
func (p *parser) setting(d *declaration, key string) {
	switch key {
	case "role":
		d.Role = p.expect(roles...)
	case "type":
		d.kind = p.expect(tree, hash)
	case "name":
		d.Name = p.name("a name")
	case "number":
		d.Name = p.number()
	case "group":
		d.group = p.name("a group")
	case "policy":
		d.policy = p.policy()
	case "size", "seed":
		p.number()
	}
}

// name reads a name. It refuses characters that would break a list of names or a log
// line.
func (p *parser) name(what string) string {
	if text := p.token.text; p.token.isText() && (!utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return r == ',' || !unicode.IsPrint(r) })) {
		p.expected(what + " in printable UTF-8, with no comma")
	}
	return p.text(what).text
}

func (p *parser) policy() Policy {
	names := []string{RoundRobin: "round-robin", Random: "random", SrcHash: "src-hash", DstHash: "dst-hash", Hash: "hash", WeightedConnection: "weighted"}
	policy := Policy(slices.Index(names, p.expect(names...)))
	if policy == WeightedConnection {
		p.expect("connection")
	}
	return policy
}

func (p *parser) body(d declaration) {
	switch d.kind {
	case dstList:
		if list := p.dstList(d); p.declare(d, dstList) {
			p.file.DstLists = append(p.file.DstLists, list)
		}
	case groupMap:
		if groups := p.groupMap(d); p.declare(d, groupMap) {
			p.file.GroupMaps = append(p.file.GroupMaps, groups)
		}
	default:
		if table := p.table(d); p.declare(d, "table") {
			p.file.Tables = append(p.file.Tables, table)
		}
	}
}

// declare reserves d's name among the declarations of its kind. It returns false if d
// has no name.
func (p *parser) declare(d declaration, kind string) bool {
	key := [2]string{kind, d.Name}
	switch first, taken := p.declared[key]; {
	case d.Name == "":
		p.warn(d.Place, "this %s has no name or number, so it is left out", kind)
		return false
	case taken && first.Role != d.Role:
		p.fail(d.Place.Errorf("the name %q is in two roles, %s on line %d and %s here; roles share their names, so rename one", d.Name, first.Role, first.Place.Line, d.Role))
	case taken:
		p.fail(d.Place.Errorf("the name %q is already taken by the %s on line %d", d.Name, kind, first.Place.Line))
	}
	p.declared[key] = d.Head
	return true
}
