package listfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
)

// Parse reads a list's raw bytes. The location names it in messages. With a nil
// include, an include line is an error.
func Parse(location string, data []byte, include Includer) (*Content, error) {
	root := &reader{location: location}
	if err := root.read(data); err != nil {
		return nil, err
	}
	lists, err := loadIncludes(root, include)
	if err != nil {
		return nil, err
	}
	root.mergeIncludes(lists)

	content := root.content
	content.Hosts = root.hosts.Set()
	content.Domains, content.Except = sorted(content.Domains), sorted(content.Except)
	content.Warnings = warnings(lists)
	return &content, nil
}

func sorted(rules []domain.Rule) []domain.Rule {
	slices.SortFunc(rules, domain.Rule.Compare)
	return slices.Clip(slices.Compact(rules))
}

// read parses one list. It records its includes, but does not fetch them.
func (r *reader) read(data []byte) (err error) {
	if r.text, err = unpack(data); err != nil {
		return fmt.Errorf("%s: %w", r.location, err)
	}
	err = r.readText()
	good := r.content.Entries + len(r.tagged) + len(r.includes)
	if (err != nil || r.bad > good) && controlBytes(r.text) > 0 {
		return fmt.Errorf("%s: %w", r.location, errBinary)
	}
	if err == nil && r.bad > 0 && good == 0 {
		return fmt.Errorf("%s, and the list has no good line", r.badLines[0])
	}
	return err
}

func (r *reader) readText() error {
	head := r.head()
	if len(head) == 0 {
		return r.readLines(r.plainLine)
	}
	if err := r.refuseNonList(head); err != nil {
		return err
	}
	switch {
	case isJSON(r.text[head[0].offset:]):
		return r.readJSON(head[0].offset)
	case isAdblock(head):
		return r.readLines(r.adblockLine)
	case isRouterOS(head):
		return r.readRouterOS()
	case isNft(head):
		return r.readNft()
	case isWireGuard(head):
		return r.readLines(r.wireGuardLine)
	}
	r.firstLine = head[0].offset
	r.rangeTable, r.lastFirst = detectRanges(head)
	r.v2fly, r.fillsSets = r.v2fly || isV2fly(r.text), fillsSets(r.text)
	return r.readPlain()
}

// headLines is how many lines decide the dialect.
const headLines = 50

// head returns the first lines that are neither empty nor comments.
func (r *reader) head() (head []line) {
	for offset := 0; offset < len(r.text) && len(head) < headLines; {
		text, _, _ := strings.Cut(r.text[offset:], "\n")
		if trimmed := trim(text[:min(len(text), maxLine)]); !isComment(trimmed) {
			head = append(head, line{offset: offset + strings.Index(text, trimmed), text: trimmed})
		}
		offset += len(text) + 1
	}
	return head
}
