package policy

import (
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy/edit"
)

// This file says, for each kind of edit, which change to the Corefile has the same effect.

func (p *Policy) addToPortal(b *textBlock, e edit.Edit) {
	var block corefile.Portal
	if at := slices.IndexFunc(p.Config.Portals, func(c corefile.Portal) bool { return c.Name.Text == e.Target }); at >= 0 {
		block, b.exists = p.Config.Portals[at], true
	}
	own, isDomain := edit.OwnDomain(e.Target)
	rule, zone := parsedValue(e)
	switch {
	case e.Kind == edit.Portal && e.Remove:
		b.mustStay("no option removes a portal")
	case e.Kind == edit.Portal:
		b.isNew = true
		if isDomain {
			b.arguments = append(b.arguments, own.Name)
		}
	case e.Kind == edit.Pause:
		b.mustStay("no option pauses or resumes a portal")
	case e.Kind == edit.Domain && e.Remove:
		b.addLine("except", e.Value)
	case e.Kind == edit.Domain:
		// A block has its name as a domain only while it states no other.
		if i, found := p.portalIndex[e.Target]; found && b.exists && isDomain && !p.Portals[i].inCatalog && len(block.Domains)+len(block.From) == 0 {
			b.addLine("domains", own.Name)
		}
		b.addLine("domains", e.Value)
		if slices.Contains(block.Except, rule) {
			b.takeOut("except", e.Value)
		}
	case !e.Remove:
		b.addLine("zones", e.Value)
	case slices.Contains(block.Zones, zone):
		b.takeOut("zones", e.Value)
	default:
		b.mustStay("no option cuts just %s out of the zones", e.Value)
	}
}

func (p *Policy) addToSet(b *textBlock, e edit.Edit) {
	at := slices.IndexFunc(p.Config.Sets, func(c corefile.Set) bool { return c.Name.Text == e.Target })
	if at < 0 {
		b.mustStay("the set of %s has no block in the Corefile", e.Value)
		return
	}
	b.exists = true
	block := p.Config.Sets[at]
	hardware, isMAC := mac.Parse(e.Value)
	_, prefix := parsedValue(e)
	isCutOut := func(argument string) bool {
		_, cut := parsedValue(edit.Edit{Subject: edit.Subject{Value: argument[1:]}})
		return argument[0] == '!' && cut.Overlaps(prefix)
	}
	switch {
	case !e.Remove && !isMAC && (slices.ContainsFunc(block.Negated, prefix.Overlaps) || slices.ContainsFunc(b.arguments, isCutOut)):
		b.mustStay("an entry with ! would take %s out again", e.Value)
	case !e.Remove:
		b.arguments = append(b.arguments, e.Value)
	case !isMAC:
		b.arguments = append(b.arguments, "!"+e.Value)
	case slices.Contains(block.MACs, hardware):
		b.notes = append(b.notes, "In the existing line `"+b.head+"`, delete "+e.Value+".")
	default:
		b.mustStay("%s comes from a source of the set", e.Value)
	}
}

func (p *Policy) addToList(b *textBlock, e edit.Edit) {
	at := slices.IndexFunc(p.Config.Lists, func(c corefile.List) bool { return c.Name.Text == e.Target })
	list, m, err := p.membership(e)
	if at < 0 || err != nil {
		b.mustStay("the Corefile has no such list or member")
		return
	}
	b.exists = true
	block, name, option := p.Config.Lists[at], asWord(e.Value), "portal"
	if m.isSet {
		option = "set"
	}
	named := corefile.Texts(slices.Concat(block.Portals, block.Sets))
	isByGroup := !m.isSet && slices.ContainsFunc(block.Groups, func(group corefile.Word) bool { return slices.Contains(p.Group(group.Text), m.index) })
	isKept := func(member string) bool {
		return p.Satisfies(edit.Edit{Subject: edit.Subject{Kind: edit.Member, Target: e.Target, Value: member}})
	}
	switch {
	case !e.Remove && list.NamesNone:
		b.mustStay("the list has every portal, and would lose them if it named %s", name)
	case !e.Remove:
		b.addLine(option, e.Value)
	case isByGroup || !slices.Contains(named, e.Value):
		b.mustStay("the list has %[1]s as one of many, and `subtract %[1]s` would also take out the addresses that it shares with the others", name)
	case len(block.Groups) == 0 && !slices.ContainsFunc(named, isKept):
		b.mustStay("without %s the list would name no member, and so have every portal", name)
	default:
		b.takeOut(option, e.Value)
	}
}
