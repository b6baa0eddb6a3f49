package test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

var (
	codeBlock     = regexp.MustCompile("(?ms)^[ \t]*```.*?^[ \t]*```")
	codeSpan      = regexp.MustCompile("`[^`\n]*`")
	markdownLink  = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	markdownTitle = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor   = regexp.MustCompile(`[^\p{L}\p{N}_ -]`)
	pageMention   = regexp.MustCompile(`\bdocs/[\w/-]+\.md\b`)
)

// anchorsOf returns the anchors that GitHub makes of a page's headings.
func anchorsOf(text string) (anchors []string) {
	for _, title := range markdownTitle.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
		anchors = append(anchors, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-"))
	}
	return anchors
}

func TestEveryLinkInTheManualResolves(t *testing.T) {
	t.Parallel()
	root, linked := os.DirFS(testenv.Root(t)), map[string]bool{"README.md": true}
	for _, page := range manualPages(t) {
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(repositoryFile(t, page), ""), "")
		for _, link := range markdownLink.FindAllStringSubmatch(prose, -1) {
			if strings.Contains(link[1], "://") {
				continue
			}
			file, anchor, hasAnchor := strings.Cut(link[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
				linked[target] = true
			}
			if _, err := fs.Stat(root, target); err != nil {
				t.Errorf("%s: the link %s leads to no file", page, link[1])
			} else if hasAnchor && !slices.Contains(anchorsOf(repositoryFile(t, target)), anchor) {
				t.Errorf("%s: the link %s leads to no heading", page, link[1])
			}
		}
	}
	for _, page := range manualPages(t) {
		if !linked[page] {
			t.Errorf("no link leads to %s", page)
		}
	}
}

func TestEveryPageThatTheCodeNamesExists(t *testing.T) {
	t.Parallel()
	pages, mentions := manualPages(t), 0
	for _, top := range []string{".ci", "Makefile", "corefile.example", "cmd", "internal", "packaging", "plugin", "web/src"} {
		must(t, fs.WalkDir(os.DirFS(testenv.Root(t)), top, func(file string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.Type().IsRegular() {
				return err
			}
			for _, page := range pageMention.FindAllString(repositoryFile(t, file), -1) {
				mentions++
				if !slices.Contains(pages, page) {
					t.Errorf("%s names %s, which does not exist", file, page)
				}
			}
			return nil
		}))
	}
	wantEqual(t, "some file names a page", mentions > 0, true)
}
