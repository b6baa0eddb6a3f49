package corefile

import (
	"maps"
	"slices"
	"strings"

	"github.com/coredns/caddy/caddyfile"
)

// node is one option with its arguments and its inner block.
type node struct {
	Place
	args     []string
	children []node
}

type token struct {
	Place
	startsLine bool
}

// readTree reads the dispenser's tokens. Caddy's NextBlock cannot tell an absent
// inner block from the parent's next lines, so the nesting is done here.
func readTree(d *caddyfile.Dispenser) ([]node, error) {
	var tokens []token
	for {
		sameLine := len(tokens) > 0 && d.NextArg()
		if !sameLine && !d.Next() {
			break
		}
		tokens = append(tokens, token{Place{d.File(), d.Line(), d.Val()}, !sameLine})
	}
	nodes, rest, err := readBlock(tokens)
	if err == nil && len(rest) > 0 {
		err = rest[0].Errorf("no block is open")
	}
	return nodes, err
}

// readBlock reads nodes up to a closing brace, which it leaves in rest.
func readBlock(tokens []token) (nodes []node, rest []token, err error) {
	for len(tokens) > 0 && tokens[0].Option != "}" {
		n := node{Place: tokens[0].Place}
		if n.Option == "{" {
			return nil, nil, n.Errorf("a block needs an option in front of it")
		}
		for tokens = tokens[1:]; len(tokens) > 0 && !tokens[0].startsLine && !isBrace(tokens[0].Option); tokens = tokens[1:] {
			n.args = append(n.args, tokens[0].Option)
		}
		if len(tokens) > 0 && tokens[0].Option == "{" {
			if n.children, tokens, err = readBlock(tokens[1:]); err != nil {
				return nil, nil, err
			}
			if len(tokens) == 0 {
				return nil, nil, n.Errorf("its block is not closed")
			}
			tokens = tokens[1:]
		}
		nodes = append(nodes, n)
	}
	return nodes, tokens, nil
}

func isBrace(text string) bool { return text == "{" || text == "}" }

// many is an option's max when it takes any number of arguments.
const many = -1

// option describes one option of a block.
type option struct {
	usage    string // its arguments, for errors
	min, max int
	block    bool // it may have an inner block
	single   bool // a repeat replaces it, which draws a warning
	read     func(node) error
}

// readOptions hands each child of parent to its option.
func (p *parser) readOptions(parent node, options map[string]option) error {
	lineOf := map[string]int{}
	for _, n := range parent.children {
		o, known := options[n.Option]
		switch {
		case !known:
			return n.Errorf("unknown option in %s; it takes %s", parent.Option, strings.Join(slices.Sorted(maps.Keys(options)), ", "))
		case slices.Contains(n.args, ""):
			return n.Errorf("an argument is empty; is an environment variable unset?")
		case len(n.args) < o.min || o.max != many && len(n.args) > o.max:
			return n.Errorf("wrong number of arguments; write: %s", strings.TrimSpace(n.Option+" "+o.usage))
		case len(n.children) > 0 && !o.block:
			return n.Errorf("it takes no block")
		}
		if line, repeated := lineOf[n.Option]; repeated && o.single {
			p.warn(n.Errorf("this replaces the one on line %d", line))
		}
		lineOf[n.Option] = n.Line
		if err := o.read(n); err != nil {
			return err
		}
	}
	return nil
}

func (n node) word(i int) Word { return Word{n.args[i], n.Place} }

func (n node) words() []Word {
	words := make([]Word, len(n.args))
	for i := range words {
		words[i] = n.word(i)
	}
	return words
}
