package corefile

import (
	"cmp"
	"net/netip"
	"path/filepath"
	"strconv"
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
	// DefaultHTTP is where the HTTP API listens unless told.
	DefaultHTTP = "127.0.0.1:8053"
)

var defaultDNS64 = netip.MustParsePrefix("64:ff9b::/96")

var lastRevision atomic.Uint64

// Reader collects the directive from all the server blocks of one Corefile.
type Reader struct {
	Getenv func(name string) string

	config  *Config
	options *Place // the directive that has options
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
		case len(n.args) > 0:
			return n.Errorf("it takes no arguments, only a block")
		case hasOptions && r.options != nil:
			return n.Errorf("the options are already given at %s:%d; a further portalset must be bare", r.options.File, r.options.Line)
		case hasOptions:
			r.options = &n.Place
		case r.config != nil:
			continue
		}
		if r.config, err = parse(n, root, r.Getenv); err != nil {
			return err
		}
	}
	return nil
}

// Config returns what was read, or nil if no block has the directive.
func (r *Reader) Config() *Config { return r.config }

type parser struct {
	Config
	root  string
	owned map[string]int // the line of the sink that owns each thing
}

func parse(directive node, root string, getenv func(string) string) (*Config, error) {
	p := &parser{root: root, owned: map[string]int{}, Config: Config{Revision: lastRevision.Add(1), Hold: -1, Keep: defaultKeep, MaxAddresses: defaultMaxAddresses}}
	p.Store = p.path(Word{defaultStore, directive.Place})
	p.HTTP.Addr = Word{DefaultHTTP, directive.Place}
	var err error
	if p.Replace, err = replace.OptionsFromEnv(getenv); err != nil {
		return nil, directive.Errorf("%w", err)
	}
	if err := p.readOptions(directive, p.topOptions()); err != nil {
		return nil, err
	}
	if p.AutoReplace && !p.Replace.Escalate {
		return nil, directive.Errorf("auto_replace needs escalate, or a shared zone would leave nothing in its place")
	}
	p.finishSinks()
	p.Poll = cmp.Or(p.Poll, p.Refresh.Interval, defaultPoll)
	if p.DNS64 == nil {
		p.DNS64 = []netip.Prefix{defaultDNS64}
	}
	if !p.Replace.Aggregate && p.Replace.Collapse != (replace.Thresholds{}) {
		p.warn(directive.Errorf("collapse has no effect without aggregate"))
	}
	return &p.Config, nil
}

func (p *parser) topOptions() map[string]option {
	return map[string]option{
		"catalog": {usage: "DIR", min: 1, max: 1, read: p.readCatalog},
		"portal":  {usage: "NAME [DOMAIN...]", min: 1, max: many, block: true, read: p.readPortal},
		"set":     {usage: "NAME [[!]CIDR...]", min: 1, max: many, block: true, read: p.readSet},
		"pools":   {usage: "FILE", min: 1, max: 1, read: p.readPools},
		"list":    {usage: "NAME", min: 1, max: 1, block: true, read: p.readList},

		"escalate":      switchOption(&p.Replace.Escalate),
		"aggregate":     switchOption(&p.Replace.Aggregate),
		"collapse":      {usage: "ip4_24|ip4_16|ip6_64|ip6_32 N", min: 2, max: 2, read: p.readCollapse},
		"auto_replace":  flagOption(&p.AutoReplace),
		"bystanders":    {read: func(n node) error { p.Bystanders = &n.Place; return nil }},
		"never":         p.warningOfHostBits(spaceOption(&p.Never)),
		"allow_private": flagOption(&p.AllowPrivate),
		"dns64":         valuesOption("PREFIX", &p.DNS64, parseDNS64),
		"learn_from":    spaceOption(&p.LearnFrom),
		"keep":          valueOption("DURATION", &p.Keep, ParseDuration),
		"max_addresses": valueOption("N", &p.MaxAddresses, parsePositive),
		"block_answers": wordsOption("[!]NAME...", &p.BlockAnswers),
		"flood":         {usage: "HITS WINDOW [ignore|refuse|drop]", min: 2, max: 3, block: true, single: true, read: p.readFlood},

		"poll":       valueOption("DURATION", &p.Poll, ParseDuration),
		"refresh":    {usage: "[INTERVAL] [RESOLVER...]", max: many, single: true, read: p.readRefresh},
		"external":   flagOption(&p.External),
		"grow":       {usage: "table FILE | rdap [URL]", min: 1, max: 2, block: true, single: true, read: p.readGrow},
		"write_back": flagOption(&p.WriteBack),

		"store": {usage: "FILE|off", min: 1, max: 1, single: true, read: p.readStore},
		"http":  {usage: "ADDR|off", max: 1, block: true, single: true, read: p.readHTTP},

		"cluster": {usage: "URL", min: 1, max: 1, single: true, read: p.readCluster},

		"hold":     valueOption("DURATION|off", &p.Hold, parseHold),
		"nftables": {usage: "LIST FAMILY TABLE SET4 [SET6]", min: 4, max: 5, block: true, read: p.readNFTables},
		"ipset":    {usage: "LIST SET4 [SET6]", min: 2, max: 3, read: p.readIPSet},
		"route":    {usage: "LIST", min: 1, max: 1, block: true, read: p.readRoute},
		"bgp":      {usage: "LIST", min: 1, max: 1, block: true, read: p.readBGP},
		"routeros": {usage: "LIST URL", min: 2, max: 2, block: true, read: p.readRouterOS},
		"file":     {usage: "LIST FORMAT PATH", min: 3, max: 3, read: p.readFile},
	}
}

func (p *parser) warn(cause error) { p.Warnings = append(p.Warnings, cause.Error()) }

func (p *parser) path(w Word) Word {
	if !filepath.IsAbs(w.Text) {
		w.Text = filepath.Join(p.root, w.Text)
	}
	return w
}

func (p *parser) readCatalog(n node) error {
	p.Catalogs = append(p.Catalogs, p.path(n.word(0)))
	return nil
}

func (p *parser) readPools(n node) error {
	p.Pools = append(p.Pools, p.path(n.word(0)))
	return nil
}

func (p *parser) readStore(n node) error {
	if p.Store = p.path(n.word(0)); n.args[0] == "off" {
		p.Store.Text = ""
	}
	return nil
}

func (p *parser) readCollapse(n node) error {
	tiers := &p.Replace.Collapse
	threshold, known := map[string]*uint64{
		"ip4_24": &tiers.IPv4Narrow, "ip4_16": &tiers.IPv4Wide,
		"ip6_64": &tiers.IPv6Narrow, "ip6_32": &tiers.IPv6Wide,
	}[n.args[0]]
	if !known {
		return n.Errorf("%q is not a tier; use ip4_24, ip4_16, ip6_64 or ip6_32", n.args[0])
	}
	var err error
	if *threshold, err = strconv.ParseUint(n.args[1], 10, 64); err != nil {
		return n.Errorf("%q is not a whole number; 0 turns the tier off", n.args[1])
	}
	return nil
}
