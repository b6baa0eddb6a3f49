package corefile

import (
	"cmp"
	"maps"
	"net/netip"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/coredns/caddy/caddyfile"

	"github.com/portalset/portalset/replace"
)

// Directive is our name in a Corefile.
const Directive = "portalset"

const (
	defaultKeep         = 7 * 24 * time.Hour
	defaultMaxAddresses = 100_000
	defaultPoll         = time.Hour
	defaultStore        = "portalset.db"
	// DefaultHTTP is where the HTTP API listens unless the "http" option says
	// otherwise.
	DefaultHTTP = "127.0.0.1:8053"
)

var defaultDNS64 = netip.MustParsePrefix("64:ff9b::/96")

var lastRevision atomic.Uint64

// Reader collects the directive from all the server blocks of one Corefile.
type Reader struct {
	Getenv func(name string) string
	Sinks  map[string]SinkSyntax // by the name of the option

	config  *Config
	options *Place // where the directive with options stands; only one may have them
}

// Read takes one server block's tokens. Relative paths start at root.
func (r *Reader) Read(d *caddyfile.Dispenser, root string) error {
	directives, err := readTree(d)
	if err != nil {
		return err
	}
	for _, n := range directives {
		hasOptions := len(n.children) > 0
		switch {
		case len(n.Args) > 0:
			return n.Errorf("it takes no arguments, only a block")
		case hasOptions && r.options != nil:
			return n.Errorf("the options are already given at %s:%d; a further portalset must be bare", r.options.File, r.options.Line)
		case hasOptions:
			r.options = &n.Place
		case r.config != nil:
			continue
		}
		if r.config, err = r.parse(n, root); err != nil {
			return err
		}
	}
	return nil
}

// Config returns what was read, or nil if no block has the directive.
func (r *Reader) Config() *Config { return r.config }

type parser struct {
	Config
	root      string
	owned     map[string]int // the line of the sink that owns each thing
	sinksHold time.Duration  // the longest DefaultHold of the sinks so far
}

func (r *Reader) parse(directive Node, root string) (*Config, error) {
	p := &parser{root: root, owned: map[string]int{}, Config: Config{Revision: lastRevision.Add(1), Hold: -1, Keep: defaultKeep, MaxAddresses: defaultMaxAddresses}}
	p.Store = p.path(Word{defaultStore, directive.Place})
	p.HTTP.Addr = Word{DefaultHTTP, directive.Place}
	p.Steering.Marks, p.Steering.MarksPlace = defaultMarks, directive.Place
	var err error
	if p.Replace, err = replace.OptionsFromEnv(r.Getenv); err != nil {
		return nil, directive.Errorf("%w", err)
	}
	options := p.topOptions()
	maps.Copy(options, p.steeringOptions())
	for name, syntax := range r.Sinks {
		options[name] = p.sinkOption(syntax)
	}
	if err := p.readOptions(directive, options); err != nil {
		return nil, err
	}
	if err := p.completeEdits(); err != nil {
		return nil, err
	}
	if p.AutoReplace && !p.Replace.Escalate {
		return nil, directive.Errorf("auto_replace needs escalate, or a shared zone would leave nothing in its place")
	}
	if p.Hold < 0 {
		p.Hold = max(defaultHold, p.sinksHold)
	}
	if err := p.finishMapPool(); err != nil {
		return nil, err
	}
	p.Poll = cmp.Or(p.Poll, p.Refresh.Interval, defaultPoll)
	if p.DNS64 == nil {
		p.DNS64 = []netip.Prefix{defaultDNS64}
	}
	if !p.Replace.Aggregate && p.Replace.Collapse != (replace.Thresholds{}) {
		p.warn(directive.Errorf("collapse has no effect without aggregate"))
	}
	return &p.Config, nil
}

func (p *parser) warn(cause error) { p.Warnings = append(p.Warnings, cause.Error()) }

// path resolves a relative path against the server block's root.
func (p *parser) path(w Word) Word {
	if !filepath.IsAbs(w.Text) {
		w.Text = filepath.Join(p.root, w.Text)
	}
	return w
}
