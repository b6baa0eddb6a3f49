package corefile

import "strconv"

// topOptions lists the options that may stand directly in the portalset block. The
// options of a nested block are in a like table, in that block's read function.
//
// To add an option, give it a field in [Config] and a line here, and describe it in
// the manual. values.go has readers for the usual kinds of value. If the option
// names a portal, set or list, store a [Word], and let package policy look it up.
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

func (p *parser) readCatalog(n node) error {
	p.Catalogs = append(p.Catalogs, p.path(n.word(0)))
	return nil
}

func (p *parser) readPools(n node) error {
	p.Pools = append(p.Pools, p.path(n.word(0)))
	return nil
}

func (p *parser) readStore(n node) error {
	p.Store = p.path(n.word(0))
	if n.args[0] == "off" {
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
