package corefile

import (
	"net/netip"
	"time"
)

const defaultHold = 100 * time.Millisecond

// Sink is a place that a list is pushed to.
type Sink struct {
	// List is the first argument. Its Option is the kind of sink, such as "ipset".
	List Word
	// Options are of a type that the sink's own package declares.
	Options any
	// Owns names each thing that the sink writes to, in words fit for an error. Two
	// sinks may not own the same thing, since they would undo each other's work.
	Owns []string
	// Neighbours are the sink's next hops and peers. No list may cover them, or the
	// sink could cut off its own traffic.
	Neighbours []Neighbour
	// DstList names a dstlist whose hosts the policy makes the Neighbours. Its Text
	// is empty for none.
	DstList Word
	// Stated leaves out what the list's portals have learned, as a rule with "map" does.
	Stated bool
	// Label tells a rule's sink from another of the same list. It is empty for other sinks.
	Label string
}

// Neighbour is a next hop or a peer. Device is empty unless one was given.
type Neighbour struct {
	Addr   netip.Addr
	Device string
}

// SinkSyntax describes the option of one kind of sink. The sink's package
// declares it, since this package may not import that one.
type SinkSyntax struct {
	Usage    string // its arguments, of which the first is LIST
	Min, Max int    // the number of arguments
	Block    bool   // it may have an inner block
	// DefaultHold is set by a sink for which the usual default of "hold" is too short.
	DefaultHold time.Duration
	// Read fills in what it can of the sink, whose List is set already.
	Read func(SinkLine, *Sink) error
}

// SinkLine is a sink's option as it stands in the Corefile.
type SinkLine struct {
	Node
	parser *parser
}

// ReadBlock hands each line of the inner block to its option.
func (l SinkLine) ReadBlock(options map[string]Option) error {
	return l.parser.readOptions(l.Node, options)
}

// Path returns the argument at index i as a path. A relative one starts at the root.
func (l SinkLine) Path(i int) string { return l.parser.path(l.Word(i)).Text }

// Earlier returns the sinks that stand above this line.
func (l SinkLine) Earlier() []Sink { return l.parser.Sinks }

func (p *parser) sinkOption(syntax SinkSyntax) Option {
	return Option{Usage: syntax.Usage, Min: syntax.Min, Max: syntax.Max, Block: syntax.Block, Read: func(n Node) error {
		s := Sink{List: Word{n.Arg(0), n.Place}}
		if err := syntax.Read(SinkLine{n, p}, &s); err != nil {
			return err
		}
		for _, thing := range s.Owns {
			if line, taken := p.owned[thing]; taken {
				return n.Errorf("%s is already taken on line %d", thing, line)
			}
			p.owned[thing] = n.Line
		}
		p.Sinks, p.sinksHold = append(p.Sinks, s), max(p.sinksHold, syntax.DefaultHold)
		return nil
	}}
}

func parseHold(text string) (time.Duration, error) {
	if text == "off" {
		return 0, nil
	}
	return ParseDuration(text)
}
