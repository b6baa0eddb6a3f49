package corefile

import "strconv"

// topOptions lists the options that may stand directly in the portalset block. The
// options of a nested block are in a like table, in that block's read function.
//
// To add an option, give it a field in [Config] and a line here, and describe it in
// the manual. values.go has readers for the usual kinds of value. If the option
// names a portal, set or list, store a [Word], and let package policy look it up.
func (p *parser) topOptions() map[string]Option {
	return map[string]Option{
		"catalog": {Usage: "DIR|URL", Min: 1, Max: 1, Block: true, Read: p.readCatalog},
		"portal":  {Usage: "NAME [DOMAIN...]", Min: 1, Max: Many, Block: true, Read: p.readPortal},
		"set":     {Usage: "NAME [[!]CIDR...]", Min: 1, Max: Many, Block: true, Read: p.readSet},
		"pools":   {Usage: "FILE", Min: 1, Max: 1, Read: p.readPools},
		"list":    {Usage: "NAME", Min: 1, Max: 1, Block: true, Read: p.readList},

		"escalate":      switchOption(&p.Replace.Escalate),
		"aggregate":     switchOption(&p.Replace.Aggregate),
		"collapse":      {Usage: "ip4_24|ip4_16|ip6_64|ip6_32 N", Min: 2, Max: 2, Read: p.readCollapse},
		"auto_replace":  flagOption(&p.AutoReplace),
		"bystanders":    {Read: func(n Node) error { p.Bystanders = &n.Place; return nil }},
		"never":         p.warningOfHostBits(spaceOption(&p.Never)),
		"allow_private": flagOption(&p.AllowPrivate),
		"dns64":         ValuesOption("PREFIX", &p.DNS64, parseDNS64),
		"learn_from":    spaceOption(&p.LearnFrom),
		"keep":          ValueOption("DURATION", &p.Keep, ParseDuration),
		"max_addresses": ValueOption("N", &p.MaxAddresses, parsePositive),
		"block_answers": WordsOption("[!]NAME...", &p.BlockAnswers),
		"flood":         {Usage: "HITS WINDOW [ignore|refuse|drop]", Min: 2, Max: 3, Block: true, Single: true, Read: p.readFlood},

		"resolve":             {Usage: "LIST RESOLVER...", Min: 2, Max: Many, Read: p.readResolve},
		"doh_canaries":        flagOption(&p.DoHCanaries),
		"trust_client_subnet": p.warningOfHostBits(spaceOption(&p.TrustClientSubnet)),

		"poll":       ValueOption("DURATION", &p.Poll, ParseDuration),
		"refresh":    {Usage: "[INTERVAL] [RESOLVER...]", Max: Many, Single: true, Read: p.readRefresh},
		"external":   flagOption(&p.External),
		"grow":       {Usage: "table FILE | rdap [URL]", Min: 1, Max: 2, Block: true, Single: true, Read: p.readGrow},
		"write_back": flagOption(&p.WriteBack),

		"store": {Usage: "FILE|off", Min: 1, Max: 1, Single: true, Read: p.readStore},
		"edits": {Usage: "FILE|off", Min: 1, Max: 1, Single: true, Read: p.readEdits},
		"http":  {Usage: "ADDR|off", Max: 1, Block: true, Single: true, Read: p.readHTTP},

		"cluster": {Usage: "URL", Min: 1, Max: 1, Single: true, Read: p.readCluster},

		"hold": ValueOption("DURATION|off", &p.Hold, parseHold),
		"fast": flagOption(&p.Fast),
	}
}

func (p *parser) readPools(n Node) error {
	p.Pools = append(p.Pools, p.path(n.Word(0)))
	return nil
}

func (p *parser) readStore(n Node) error { p.Store = p.pathOrOff(n); return nil }

func (p *parser) readEdits(n Node) error { p.Edits = p.pathOrOff(n); return nil }

func (p *parser) pathOrOff(n Node) Word {
	if n.Args[0] == "off" {
		return Word{Place: n.Place}
	}
	return p.path(n.Word(0))
}

// completeEdits puts the edits beside the store, unless the Corefile has the option.
func (p *parser) completeEdits() error {
	if p.Edits == (Word{}) && p.Store.Text != "" {
		p.Edits = Word{p.Store.Text + ".edits.json", p.Store.Place}
	}
	if p.Edits.Text != "" && p.Edits.Text == p.Store.Text {
		return p.Edits.Errorf("%s is the store; edits need a file of their own", p.Edits.Text)
	}
	return nil
}

func (p *parser) readCollapse(n Node) error {
	tiers := &p.Replace.Collapse
	threshold, known := map[string]*uint64{
		"ip4_24": &tiers.IPv4Narrow, "ip4_16": &tiers.IPv4Wide,
		"ip6_64": &tiers.IPv6Narrow, "ip6_32": &tiers.IPv6Wide,
	}[n.Args[0]]
	if !known {
		return n.Errorf("%q is not a tier; use ip4_24, ip4_16, ip6_64 or ip6_32", n.Args[0])
	}
	var err error
	if *threshold, err = strconv.ParseUint(n.Args[1], 10, 64); err != nil {
		return n.Errorf("%q is not a whole number; 0 turns the tier off", n.Args[1])
	}
	return nil
}
