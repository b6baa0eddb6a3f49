package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy/edit"
)

// textBlock is what edits say about one portal, list or set.
type textBlock struct {
	head      string
	arguments []string
	lines     []string
	notes     []string // what no Corefile option can say
	isNew     bool
}

// CorefileText writes some of the policy's edits as options. What only holds for a
// time, or has no option, becomes a comment. Edits that are set aside, or that a later
// one among them overrules, are left out.
func (p *Policy) CorefileText(edits ...edit.Edit) string {
	type term struct {
		edit.Subject
		lasts bool
	}
	latest := map[term]string{}
	for _, e := range edits {
		latest[term{e.Subject, e.Until.IsZero()}] = e.ID
	}
	var blocks []*textBlock
	var timed strings.Builder
	for _, e := range edits {
		if p.SetAside[e.ID] != nil || latest[term{e.Subject, e.Until.IsZero()}] != e.ID {
			continue
		}
		block := &textBlock{head: headOf(e)}
		if at := slices.IndexFunc(blocks, func(b *textBlock) bool { return b.head == block.head }); !e.Until.IsZero() {
			p.addToBlock(block, e)
			fmt.Fprintf(&timed, "# Until %s:\n", e.Until.Format(time.RFC3339))
			for line := range strings.Lines(block.String()) {
				timed.WriteString("# " + strings.TrimPrefix(line, "# "))
			}
			continue
		} else if at >= 0 {
			block = blocks[at]
		} else {
			blocks = append(blocks, block)
		}
		p.addToBlock(block, e)
	}
	var text strings.Builder
	for _, block := range blocks {
		text.WriteString(block.String())
	}
	return text.String() + timed.String()
}

func headOf(e edit.Edit) string {
	switch e.Kind {
	case edit.Member:
		return "list " + asWord(e.Target)
	case edit.Entry:
		return "set " + asWord(e.Target)
	}
	return "portal " + asWord(e.Target)
}

func (p *Policy) addToBlock(b *textBlock, e edit.Edit) {
	note := func(format string, args ...any) { b.notes = append(b.notes, b.head+": "+fmt.Sprintf(format, args...)) }
	line := func(option string) { b.lines = append(b.lines, option+" "+asWord(e.Value)) }
	_, isMAC := mac.Parse(e.Value)
	_, isSet := p.SetIndex(e.Value)
	switch {
	case e.Kind == edit.Portal && e.Remove:
		note("removed")
	case e.Kind == edit.Portal:
		b.isNew = true
		if rule, found := edit.OwnDomain(e.Target); found {
			b.arguments = append(b.arguments, rule.Name)
		}
	case e.Kind == edit.Pause && e.Remove:
		note("not paused")
	case e.Kind == edit.Pause:
		note("paused, so it is in no list")
	case e.Kind == edit.Domain && e.Remove:
		line("except")
	case e.Kind == edit.Domain:
		line("domains")
	case e.Kind == edit.Entry && !e.Remove:
		b.arguments = append(b.arguments, e.Value)
	case e.Kind == edit.Entry && !isMAC:
		b.arguments = append(b.arguments, "!"+e.Value)
	case e.Remove:
		note("take out the %s %s", e.Kind, asWord(e.Value))
	case e.Kind == edit.Zone:
		line("zones")
	case isSet:
		line("set")
	default:
		line("portal")
	}
}

func (b *textBlock) String() (text string) {
	if b.isNew || len(b.arguments)+len(b.lines) > 0 {
		text = strings.Join(append([]string{b.head}, b.arguments...), " ")
		if len(b.lines) > 0 {
			text += " {\n    " + strings.Join(b.lines, "\n    ") + "\n}"
		}
		text += "\n"
	}
	for _, note := range b.notes {
		text += "# " + note + "\n"
	}
	return text
}

// asWord quotes a name that the Corefile would otherwise split. A line break, which a
// catalog's file name may hold, would end a comment, so it becomes a space.
func asWord(name string) string {
	if !strings.ContainsFunc(name, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(`"#{}`, c) }) {
		return name
	}
	return `"` + strings.NewReplacer(`"`, `\"`, "\n", " ", "\r", " ").Replace(name) + `"`
}
