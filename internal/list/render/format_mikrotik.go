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
		dst = fmt.Appendf(dst, "%[1]s firewall address-list remove [find list=%[2]s%[3]s];\n:delay 5s\n\n%[1]s firewall address-list",
			block.menu, appendRouterOSString(nil, block.list), mikrotikFilter(r))
		dst = append(r.appendMikrotikLines(dst, block), ";\n\n"...)
	}
	return dst
}}

// mikrotikFilter narrows what a script removes. An entry with a timeout is dynamic, and
// must go too, or adding it again would stop the next import.
func mikrotikFilter(r Request) string {
	if strings.Contains(mikrotikArguments(r.Append), " timeout=") {
		return ""
	}
	return " dynamic=no"
}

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
	members []shaping.Member
	entries int
}

// mikrotikBlocks returns the lists that have entries, in order of first use.
func mikrotikBlocks(r Request) (blocks []*mikrotikBlock) {
	byTarget := map[mikrotikTarget]*mikrotikBlock{}
	for _, m := range r.List.Members {
		entries := m.Entries(r.Data)
		for _, menu := range []string{"/ip", "/ipv6"} {
			count := entriesUnder(menu, entries).Len()
			if count == 0 {
				continue
			}
			target := mikrotikTarget{menu, mikrotikList(r, m)}
			block := byTarget[target]
			if block == nil {
				block = &mikrotikBlock{mikrotikTarget: target}
				byTarget[target], blocks = block, append(blocks, block)
			}
			block.members, block.entries = append(block.members, m), block.entries+count
		}
	}
	return blocks
}

func entriesUnder(menu string, entries shaping.Entries) shaping.Entries {
	if menu == "/ipv6" {
		return shaping.Entries{Hosts: entries.Hosts.IPv6(), Prefixes: entries.Prefixes.IPv6()}
	}
	return shaping.Entries{Domains: entries.Domains, Hosts: entries.Hosts.IPv4(), Prefixes: entries.Prefixes.IPv4()}
}

// appendMikrotikLines starts each line with its newline. It adds no address twice,
// which would stop the import.
func (r Request) appendMikrotikLines(dst []byte, block *mikrotikBlock) []byte {
	written, group, more := newSeenTexts(block.entries), block.members[0].Group, mikrotikArguments(r.Append)
	var address []byte
	for _, m := range block.members {
		before, after := "\nadd list="+mikrotikWord(block.list)+" address=", " comment="+mikrotikWord(m.Name)+more
		for e := range r.each(entriesUnder(block.menu, m.Entries(r.Data))) {
			address = e.AppendTo(address[:0])
			if !written.add(address) {
				continue
			}
			r.Tally.add(1)
			if m.Group != group {
				dst, group = append(dst, ';'), m.Group
			}
			dst = append(append(append(r.spill(dst), before...), address...), after...)
		}
	}
	return dst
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
