package edit

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/sys/textfile"
)

// format is the version of the file. docs/concepts/edits.md describes it, and every
// release must open testdata/format1.json.
const format = 1

// Max is the most edits that one server makes.
const Max = 2000

// ErrDamaged marks a file that could be read, and holds no edits of any release.
var ErrDamaged = errors.New("the edits are damaged")

// Book is the content of an edits file.
type Book struct {
	Edits []Edit // in the order of [Edit.Compare]
	// Undone says when each edit was undone, by its ID. Only a cluster needs it, so
	// that another server's copy does not bring the edit back.
	Undone map[string]time.Time
}

// Live returns the edits whose time has not run out.
func (b Book) Live(now time.Time) []Edit {
	return slices.DeleteFunc(slices.Clone(b.Edits), func(e Edit) bool { return e.EndedBy(now) })
}

// Encode writes one edit on each line, so that a person can read and change the file.
func (b Book) Encode() []byte {
	var lines []string
	for _, e := range b.Edits {
		lines = append(lines, "\n    "+e.Encode())
	}
	text := fmt.Appendf(nil, "{\n  \"format\": %d,\n  \"edits\": [%s\n  ]", format, strings.Join(lines, ","))
	if len(b.Undone) > 0 {
		undone, _ := json.MarshalIndent(b.Undone, "  ", "  ")
		text = fmt.Appendf(text, ",\n  \"undone\": %s", undone)
	}
	return append(text, "\n}\n"...)
}

// ReadFile returns the book at path, which is empty if there is no such file.
func ReadFile(path string) (Book, error) {
	data, err := textfile.ReadRaw(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Book{}, nil
	} else if err != nil {
		return Book{}, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return Book{}, fmt.Errorf("%s: %w: %w", path, ErrDamaged, err)
	}
	return parse(path, text)
}

func parse(path string, text []byte) (Book, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return Book{}, nil
	}
	text = tidied(text)
	var version struct{ Format int }
	if json.Unmarshal(text, &version) == nil && version.Format > format {
		return Book{}, fmt.Errorf("%s: it has format %d, which a later release wrote", path, version.Format)
	}
	var content struct {
		Format int
		Book
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields() // a mistyped "remove" would turn an edit round
	err := decoder.Decode(&content)
	if err != nil {
		return Book{}, fmt.Errorf("%s%s: %w: %w", path, lineOf(err, text), ErrDamaged, err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return Book{}, fmt.Errorf("%s: %w: there is text after the closing brace", path, ErrDamaged)
	}
	if content.Format != format {
		return Book{}, fmt.Errorf(`%s: %w: it lacks "format": %d`, path, ErrDamaged, format)
	}
	complete(content.Edits)
	slices.SortFunc(content.Edits, Edit.Compare)
	return content.Book, nil
}

var (
	// slips matches each string, so that nothing inside one is taken for a slip, and a
	// comma before a closing bracket, which removing the last line leaves.
	slips = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|,\s*[\]}]`)
	// typedTime is a time with its zone, in the spellings of ISO 8601 and of the program date.
	typedTime = regexp.MustCompile(`^("\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d(?:\.\d+)?) ?(?:(Z)|([+-]\d\d):?(\d\d))"$`)
)

// tidied mends what a person's editing leaves, where the meaning is not in doubt. Every
// line keeps its number.
func tidied(text []byte) []byte {
	return slips.ReplaceAllFunc(text, func(found []byte) []byte {
		switch parts := typedTime.FindSubmatch(found); {
		case found[0] == ',':
			return found[1:]
		case parts == nil:
			return found
		case parts[3] != nil:
			return fmt.Appendf(nil, `%sT%sZ"`, parts[1], parts[2])
		default:
			return fmt.Appendf(nil, `%sT%s%s:%s"`, parts[1], parts[2], parts[4], parts[5])
		}
	})
}

// lineOf returns ":LINE" for an error of the JSON decoder, if it can tell.
func lineOf(err error, text []byte) string {
	offset := -1
	if syntax, is := errors.AsType[*json.SyntaxError](err); is {
		offset = int(syntax.Offset)
	} else if wrongType, is := errors.AsType[*json.UnmarshalTypeError](err); is {
		offset = int(wrongType.Offset)
	} else if wrongTime, is := errors.AsType[*time.ParseError](err); is {
		offset = bytes.Index(text, []byte(`"`+wrongTime.Value+`"`))
	} else if field, is := strings.CutPrefix(err.Error(), "json: unknown field "); is {
		offset = bytes.Index(text, []byte(field))
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		offset = len(bytes.TrimRight(text, "\n"))
	}
	if offset < 0 {
		return ""
	}
	return fmt.Sprintf(":%d", 1+bytes.Count(text[:min(offset, len(text))], []byte("\n")))
}

// complete fills in what a person leaves out, or copies from another line. The result
// depends on the file alone, so that each reading gives the same IDs.
func complete(edits []Edit) {
	taken := map[string]bool{}
	previous := time.Unix(0, 0)
	for i := range edits {
		e := &edits[i]
		if e.Made.IsZero() {
			e.Made = previous.Add(time.Millisecond)
		}
		e.normalise()
		for !IsID(e.ID) || taken[e.ID] {
			sum := sha256.Sum256(fmt.Appendf(nil, "%v", *e))
			e.ID = hex.EncodeToString(sum[:IDBytes])
		}
		taken[e.ID], previous = true, e.Made
	}
}

// IDBytes is the number of random bytes in a new ID.
const IDBytes = 6

// IsID reports whether text can stand for an edit in a URL and on a terminal.
func IsID(text string) bool {
	const longest = 64
	return text != "" && len(text) <= longest && strings.Trim(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz0123456789-_") == ""
}
