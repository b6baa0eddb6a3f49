package render

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/portalset/portalset/internal/list/shaping"
)

var mikrotikFormat = Format{Data: everyKind, check: checkMikrotik, write: func(dst []byte, r Request) []byte {
	for i, block := range mikrotikBlocks(r) {
		if i > 0 {
			dst = append(dst, '\n')
		}
		dst = fmt.Appendf(dst, "%[1]s firewall address-list remove [find list=%[2]s dynamic=no];\n:delay 5s\n\n%[1]s firewall address-list",
			block.menu, appendRouterOSString(nil, block.list))
		dst = append(append(dst, block.lines...), ";\n\n"...)
	}
	return dst
}}

func checkMikrotik(r Request) error {
	more := mikrotikArguments(r.Append)
	return checkRepeatedText(r, func(m shaping.Member, _ shaping.Entries) int {
		return len(mikrotikWord(mikrotikList(r, m))) + len(mikrotikWord(m.Name)) + len(more)
	})
}

// mikrotikTarget is one address list of the router.
type mikrotikTarget struct{ menu, list string }

type mikrotikBlock struct {
	mikrotikTarget
	lines []byte // each starts with its newline
	group string // of the last line
	// written keeps an address from being added twice, which would stop the import.
	written map[shaping.Entry]bool
}

// mikrotikBlocks returns the lists that have entries, in order of first use.
func mikrotikBlocks(r Request) (blocks []*mikrotikBlock) {
	byTarget, more := map[mikrotikTarget]*mikrotikBlock{}, mikrotikArguments(r.Append)
	for _, m := range r.List.Members {
		entries := m.Entries(r.Data)
		if entries.Len() == 0 {
			continue
		}
		list := mikrotikList(r, m)
		before, after := "\nadd list="+mikrotikWord(list)+" address=", " comment="+mikrotikWord(m.Name)+more
		for e := range entries.All() {
			target := mikrotikTarget{"/ip", list}
			if e.Prefix.Addr().Is6() {
				target.menu = "/ipv6"
			}
			block := byTarget[target]
			if block == nil {
				block = &mikrotikBlock{mikrotikTarget: target, group: m.Group, written: map[shaping.Entry]bool{}}
				byTarget[target], blocks = block, append(blocks, block)
			}
			block.add(m.Group, before, e, after)
		}
	}
	return blocks
}

func (b *mikrotikBlock) add(group, before string, e shaping.Entry, after string) {
	e.Domain.Full = false // the router has only one kind of name
	if b.written[e] {
		return
	}
	if group != b.group {
		b.lines, b.group = append(b.lines, ';'), group
	}
	b.lines, b.written[e] = append(e.AppendTo(append(b.lines, before...)), after...), true
}

func mikrotikList(r Request, m shaping.Member) string {
	return strings.NewReplacer("{group}", m.Group, "{data}", string(r.Data)).Replace(cmp.Or(r.Template, "{group}_{data}"))
}

var (
	mikrotikBareName = regexp.MustCompile(`^[\w.-]+$`)
	// A value may be a time, such as 00:30:00.
	mikrotikBareArgument = regexp.MustCompile(`^[\w.-]+(=[\w.:-]+)?$`)
	// The groups are a key, and its value: in quotes, or up to the next space.
	mikrotikArgument = regexp.MustCompile(`([\w.-]+=)?(?:"([^"]*)"|([^ ]+))`)
)

func mikrotikWord(text string) string {
	if mikrotikBareName.MatchString(text) {
		return text
	}
	return string(appendRouterOSString(nil, text))
}

// mikrotikArguments turns the append parameter into arguments, none of which can end
// the command or run another.
func mikrotikArguments(text string) string {
	if text == "0" {
		return ""
	}
	var more []byte
	for _, match := range mikrotikArgument.FindAllStringSubmatch(text, -1) {
		more = append(more, ' ')
		if mikrotikBareArgument.MatchString(match[0]) {
			more = append(more, match[0]...)
		} else {
			more = appendRouterOSString(append(more, match[1]...), match[2]+match[3])
		}
	}
	return string(more)
}
