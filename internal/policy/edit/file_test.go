package edit

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func sample(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("testdata/format1.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func read(t *testing.T, text string) (Book, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "edits.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadFile(path)
}

// Every release must read this sample, however an editor has saved it.
func TestFormat1(t *testing.T) {
	clean, wide := sample(t), []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	evening := time.Date(2026, 12, 1, 18, 0, 0, 0, time.UTC)
	want := Book{
		Edits: []Edit{
			{ID: "106db593fba0", Subject: Subject{Portal, "shop.example", ""}, Made: evening.Add(125 * time.Millisecond)},
			{ID: "2e08c8df2ea0", Subject: Subject{Domain, "shop.example", "shopcdn.example"}, Made: evening.Add(time.Second)},
			{ID: "77a1c2d3e4f5", Subject: Subject{Domain, "video", "full:ads.video.example"}, Remove: true, Made: evening.Add(2 * time.Second)},
			{ID: "8b2e00c1d9aa", Subject: Subject{Zone, "shop.example", "203.0.113.0/24"}, Made: evening.Add(3 * time.Second)},
			{ID: "18a0c10cc0ac", Subject: Subject{Member, "tunnel", "shop.example"}, Made: evening.Add(4 * time.Second)},
			{ID: "1c717240eb6c", Subject: Subject{Entry, "kids", "02:00:5e:10:00:20"}, Made: evening.Add(5 * time.Second)},
			{ID: "3955c45bed3f", Subject: Subject{Pause, "video", ""}, Made: evening.Add(6 * time.Second), Until: time.Date(2126, 12, 1, 20, 0, 6, 0, time.UTC)},
		},
		Undone: map[string]time.Time{"5d0f9a7b3c21": evening.Add(-30 * time.Minute)},
	}
	for name, text := range map[string]string{
		"clean": clean, "BOM and CRLF": "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"), "UTF-16": string(wide),
		"commas left over": strings.NewReplacer("}\n  ]", "},\n  ]", "\n  }", ",\n  },").Replace(clean),
		"other spellings":  strings.NewReplacer("T18:00:01Z", " 18:00:01Z", "T18:00:02Z", " 19:00:02 +0100", `"zone"`, `" Zone"`).Replace(clean),
		"typed by hand":    strings.NewReplacer("shopcdn.example", "*.ShopCDN.example.", "02:00:5e:10:00:20", "02-00-5E-10-00-20", "18:00:03Z", "21:00:03+03:00").Replace(clean),
	} {
		if got, err := read(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
	if got := string(want.Encode()); got != clean {
		t.Errorf("written as:\n%s", got)
	}
}

func TestDamageIsNamedWithItsLine(t *testing.T) {
	clean := sample(t)
	for _, c := range []struct{ name, text, want string }{
		{"cut short", clean[:200], "edits.json:5: "},
		{"a mistyped field", strings.Replace(clean, `"remove"`, `"remvoe"`, 1), `edits.json:6: the edits are damaged: json: unknown field "remvoe"`},
		{"a wrong type", strings.Replace(clean, `true`, `"yes"`, 1), "edits.json:6: "},
		{"a wrong time", strings.Replace(clean, "2126-12-01T20:00:06Z", "tonight", 1), "edits.json:10: "},
		{"no format", `{"edits": []}`, `it lacks "format": 1`},
		{"twice", clean + clean, "text after the closing brace"},
		{"another file", "[1, 2]", "edits.json:1: "},
	} {
		if _, err := read(t, c.text); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
	if _, err := read(t, `{"format": 2, "changes": {}}`); err == nil || errors.Is(err, ErrDamaged) {
		t.Errorf("a later format: got %v, want an error that is not damage", err)
	}
}

func TestLinesWrittenByHandKeepTheirOrderAndGetIDs(t *testing.T) {
	text := `{"format": 1, "edits": [{"kind": "pause", "target": "b"}, {"kind": "pause", "target": "a"},
		{"id": "x", "kind": "pause", "target": "c"}, {"id": "x", "kind": "pause", "target": "d"}]}`
	book, err := read(t, text)
	targets, ids := "", map[string]bool{}
	for _, e := range book.Edits {
		targets, ids[e.ID] = targets+e.Target, true
	}
	if again, _ := read(t, text); err != nil || targets != "bacd" || len(ids) != 4 || !reflect.DeepEqual(again, book) {
		t.Errorf("got %+v, %v", book, err)
	}
}

func TestBooksUniteAlikeInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		books := make([]Book, 3)
		for i := range books {
			books[i].Undone = map[string]time.Time{fmt.Sprint(random.IntN(8)): time.Unix(random.Int64N(3), 0).UTC()}
			for range 4 {
				books[i].Edits = append(books[i].Edits, Edit{ID: fmt.Sprint(random.IntN(8)), Remove: random.IntN(2) == 0, Made: time.Unix(random.Int64N(3), 0).UTC()})
			}
		}
		whole, stepwise := Unite(books...), Unite(Unite(books[2], books[1]), books[0], books[1])
		isUndone := func(e Edit) bool { _, found := whole.Undone[e.ID]; return found }
		if !reflect.DeepEqual(whole, stepwise) || slices.ContainsFunc(whole.Edits, isUndone) || !slices.IsSortedFunc(whole.Edits, Edit.Compare) {
			t.Fatalf("%+v\ngives %+v\nand %+v", books, whole, stepwise)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample(f))
	f.Add(`{"format": 1, "edits": [{"kind": "pause", "target": "a", "until": "9999-12-31T23:59:59-05:00"}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		book, err := parse("edits.json", []byte(text))
		if err != nil {
			return
		}
		if again, err := parse("edits.json", book.Encode()); err != nil || !slices.Equal(again.Edits, book.Edits) {
			t.Errorf("%+v reads back as %+v, %v", book, again, err)
		}
	})
}
