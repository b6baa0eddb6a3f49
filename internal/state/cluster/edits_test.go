package cluster

import (
	"encoding/json"
	"maps"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/policy/edit"
)

// Every release must read this sample.
func TestEditsFormat1(t *testing.T) {
	text, err := os.ReadFile("testdata/edits-format1.json")
	if err != nil {
		t.Fatal(err)
	}
	var records map[string]string
	if err := json.Unmarshal(text, &records); err != nil {
		t.Fatal(err)
	}
	evening := time.Date(2026, 12, 1, 18, 0, 0, 0, time.UTC)
	want := edit.Book{
		Edits: []edit.Edit{
			{ID: "106db593fba0", Subject: edit.Subject{Kind: edit.Portal, Target: "shop.example"}, Made: evening.Add(125 * time.Millisecond)},
			{
				ID: "77a1c2d3e4f5", Subject: edit.Subject{Kind: edit.Domain, Target: "video.test", Value: "ads.video.test"}, Remove: true,
				Made: evening.Add(2 * time.Second), Until: time.Date(2126, 12, 1, 20, 0, 2, 0, time.UTC),
			},
		},
		Undone: map[string]time.Time{"5d0f9a7b3c21": evening.Add(-30 * time.Minute)},
	}
	if got, malformed := decodeEdits(records); malformed != 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v with %d malformed, want %+v", got, malformed, want)
	}
	delete(records, formatField)
	if got := encodeEdits(want); !maps.Equal(got, records) {
		t.Errorf("written as %q, want %q", got, records)
	}
}

func TestMalformedEditsAreSkipped(t *testing.T) {
	book, malformed := decodeEdits(map[string]string{
		"e a": `{"id":"b","kind":"pause","target":"video","made":"2026-12-01T18:00:00Z"}`,
		"e c": `{"id":"c","kind":"pause","target":"video","made":"2026-12-01T18:00:00Z","only_on":"mondays"}`,
		"e d": `{"id":"d","kind":"pause","target":"video"}`,
		"e e": "\x00", "u f": "yesterday", "u <b>": "2026-12-01T18:00:00Z", "x": "",
	})
	if malformed != 7 || len(book.Edits)+len(book.Undone) > 0 {
		t.Errorf("got %+v with %d malformed, want nothing and 7", book, malformed)
	}
}
