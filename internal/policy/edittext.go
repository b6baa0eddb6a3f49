package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/portalset/portalset/internal/policy/edit"
)

// textBlock is what edits say about one portal, list or set.
type textBlock struct {
	head      string
	arguments []string
	lines     []string
	notes     []string // what to delete, and what no Corefile option can say
	isNew     bool     // an edit makes the portal
	exists    bool     // the Corefile has a block with this head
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
			fmt.Fprintf(&timed, "# Until %s, which only an edit can say:\n", e.Until.Format(time.RFC3339))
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
	switch e.Kind {
	case edit.Member:
		p.addToList(b, e)
	case edit.Entry:
		p.addToSet(b, e)
	default:
		p.addToPortal(b, e)
	}
}

func (b *textBlock) addLine(option, value string) {
	if line := option + " " + asWord(value); !slices.Contains(b.lines, line) {
		b.lines = append(b.lines, line)
	}
}

func (b *textBlock) takeOut(option, value string) {
	b.notes = append(b.notes, fmt.Sprintf("In the existing block `%s`, delete %s from `%s`, and that line if it is then empty.", b.head, asWord(value), option))
}

func (b *textBlock) mustStay(format string, args ...any) {
	b.notes = append(b.notes, fmt.Sprintf("This edit of `%s` must stay, since ", b.head)+fmt.Sprintf(format, args...)+".")
}

// String writes what belongs in an existing block as a comment, since a second block of
// one name would stop the Corefile from loading.
func (b *textBlock) String() (text string) {
	switch {
	case b.exists && len(b.arguments) > 0:
		text = fmt.Sprintf("# Add to the existing line `%s`, after the name:\n#     %s\n", b.head, strings.Join(b.arguments, " "))
	case b.exists && len(b.lines) > 0:
		text = fmt.Sprintf("# Add inside the braces of the existing block `%s`, without the #:\n#     %s\n", b.head, strings.Join(b.lines, "\n#     "))
	case b.isNew || len(b.arguments)+len(b.lines) > 0:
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
