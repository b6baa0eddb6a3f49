package listfile

import (
	"errors"
	"slices"
	"strings"
	"unicode"
)

const maxLine = 64 << 10

var errLongLine = errors.New("the line is longer than the limit of 64 KiB")

// readLines gives read each line that is neither empty nor a comment, trimmed.
// An error from read makes the line a bad one.
func (r *reader) readLines(read func(line string) error) error {
	return r.readBlocks(func(block string) (err error) {
		for block != "" && err == nil {
			block, err = r.readLine(block, read)
		}
		return err
	})
}

// readBlocks leaves r.line at the last line, for a message about the end of the text.
func (r *reader) readBlocks(read func(block string) error) error {
	r.line = 1
	if err := r.eachBlock(r.joinWhole, read); err != nil {
		return err
	}
	r.line--
	return r.stopped()
}

// readLine reads the first line of block, and returns the others.
func (r *reader) readLine(block string, read func(line string) error) (rest string, err error) {
	text, rest, _ := strings.Cut(block, "\n")
	if len(text) > maxLine && !isCommaList(text) {
		return "", r.errorf("%w", errLongLine)
	}
	if trimmed := trim(text); !isComment(trimmed) {
		r.skip(read(trimmed))
		r.leave()
	}
	err = r.stopped()
	r.line++
	return rest, err
}

// isCommaList reports whether a long line is a whole list, separated by commas.
func isCommaList(line string) bool {
	const longestItem = 512
	for item := range strings.SplitSeq(strings.TrimRight(line, ", "), ",") {
		if len(item) > longestItem || !strings.ContainsAny(item, ".:") {
			return false
		}
	}
	return !isComment(trim(line))
}

// trim removes white space, and the invisible characters that come from web pages,
// joined files and DOS.
func trim(text string) string {
	return strings.TrimFunc(text, func(c rune) bool {
		return unicode.IsSpace(c) || c == '\ufeff' || c == '\u200b' || c == '\u200e' || c == '\x1a'
	})
}

// isComment reports whether a line is a comment or is empty.
func isComment(line string) bool {
	// A spreadsheet quotes a comment that holds a comma, and a list that was
	// pasted from Markdown has its fences.
	return line == "" || hasPrefix(line, "#", ";", "//", `"#`, "```")
}

// cutComment drops an inline comment.
func cutComment(line string) string {
	line, _, _ = strings.Cut(line, "#")
	for i := 1; i < len(line); i++ {
		if (line[i-1] == ' ' || line[i-1] == '\t') && (line[i] == ';' || strings.HasPrefix(line[i:], "//")) {
			return trim(line[:i])
		}
	}
	return trim(line)
}

// hasPrefix reports whether text starts with one of the prefixes, in any case.
func hasPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool {
		return len(text) >= len(prefix) && text[0]|' ' == prefix[0]|' ' && strings.EqualFold(text[:len(prefix)], prefix)
	})
}

func anyHasPrefix(lines []line, prefixes ...string) bool {
	return slices.ContainsFunc(lines, func(l line) bool { return hasPrefix(l.text, prefixes...) })
}

// cutWord returns the first word, and the rest with no space before it.
func cutWord(text string) (word, rest string) {
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], trim(text[i:])
	}
	return text, ""
}

func unquote(text string) string { return trim(strings.Trim(trim(text), `"'“”‘’«»`)) }

// anyLineStarts reports whether any line of text starts with one of the
// prefixes.
func anyLineStarts(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool {
		for rest := text; ; {
			before, after, found := strings.Cut(rest, prefix)
			if before = strings.TrimRight(before, " \t"); !found || before == "" || strings.HasSuffix(before, "\n") {
				return found
			}
			rest = after
		}
	})
}
