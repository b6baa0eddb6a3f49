package corefile

import (
	"maps"
	"slices"
	"strings"

	"github.com/coredns/caddy/caddyfile"
)

// Node is one option with its arguments and its inner block.
type Node struct {
	Place
	Args     []string
	children []Node
}

type token struct {
	Place
	startsLine bool
}

// readTree reads the dispenser's tokens. Caddy's NextBlock cannot tell an absent
// inner block from the parent's next lines, so the nesting is done here.
func readTree(d *caddyfile.Dispenser) ([]Node, error) {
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
func readBlock(tokens []token) (nodes []Node, rest []token, err error) {
	for len(tokens) > 0 && tokens[0].Option != "}" {
		n := Node{Place: tokens[0].Place}
		if n.Option == "{" {
			return nil, nil, n.Errorf("a block needs an option in front of it")
		}
		for tokens = tokens[1:]; len(tokens) > 0 && !tokens[0].startsLine && !isBrace(tokens[0].Option); tokens = tokens[1:] {
			n.Args = append(n.Args, tokens[0].Option)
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

// Many is an option's Max when it takes any number of arguments.
const Many = -1

// Option describes one option of a block.
type Option struct {
	Usage    string // its arguments, for errors
	Min, Max int    // the number of arguments
	Block    bool   // it may have an inner block
	Single   bool   // a repeat replaces it, which draws a warning
	Read     func(Node) error
}

// readOptions hands each child of parent to its option.
func (p *parser) readOptions(parent Node, options map[string]Option) error {
	lineOf := map[string]int{}
	for _, n := range parent.children {
		o, known := options[n.Option]
		switch {
		case !known:
			return n.Errorf("unknown option in %s; it takes %s", parent.Option, strings.Join(slices.Sorted(maps.Keys(options)), ", "))
		case slices.Contains(n.Args, ""):
			return n.Errorf("an argument is empty; is an environment variable unset?")
		case len(n.Args) < o.Min || o.Max != Many && len(n.Args) > o.Max:
			return n.Errorf("wrong number of arguments; write: %s", strings.TrimSpace(n.Option+" "+o.Usage))
		case len(n.children) > 0 && !o.Block:
			return n.Errorf("it takes no block")
		}
		if line, repeated := lineOf[n.Option]; repeated && o.Single {
			p.warn(n.Errorf("this replaces the one on line %d", line))
		}
		lineOf[n.Option] = n.Line
		if err := o.Read(n); err != nil {
			return err
		}
	}
	return nil
}

// Arg returns the argument at index i, or "" if the line has too few.
func (n Node) Arg(i int) string {
	if i < len(n.Args) {
		return n.Args[i]
	}
	return ""
}

// Word returns the argument at index i with its place.
func (n Node) Word(i int) Word { return Word{n.Args[i], n.Place} }

func (n Node) words() []Word {
	words := make([]Word, len(n.Args))
	for i := range words {
		words[i] = n.Word(i)
	}
	return words
}
