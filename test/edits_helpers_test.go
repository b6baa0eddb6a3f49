package test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/test/rig"
)

const editsFile = "portalset.db.edits.json"

type shownEdit struct {
	ID, Kind, Target, Value, Corefile string
	Remove                            bool
	Until                             *time.Time
	SetAside                          string `json:"set_aside"`
}

type editOutcome struct {
	Changed bool
	Edit    *shownEdit
}

type editsShown struct {
	Edits    []shownEdit
	Corefile string
}

// asAdmin turns "METHOD PATH", with a path under /api/v1, into a request with the admin token.
func asAdmin(line string) rig.Request {
	method, path, _ := strings.Cut(line, " ")
	return rig.Request{Method: method, Path: "/api/v1/" + path, Header: bearer(adminSecret)}
}

func adminJSON[T any](t *testing.T, s *rig.Server, line string) T {
	t.Helper()
	response := s.Do(asAdmin(line))
	if response.Status != http.StatusOK {
		t.Fatalf("%s: status %d: %s", line, response.Status, response.Body)
	}
	return decode[T](t, response.Body)
}

// makeEdits expects each request to change something, and returns the last one's edit.
func makeEdits(t *testing.T, s *rig.Server, lines ...string) (last *shownEdit) {
	t.Helper()
	for _, line := range lines {
		outcome := adminJSON[editOutcome](t, s, line)
		wantEqual(t, "changed by "+line, outcome.Changed, true)
		last = outcome.Edit
	}
	return last
}

// editsInForce returns the edits as "[-]KIND TARGET [VALUE]".
func editsInForce(t *testing.T, s *rig.Server) (lines []string) {
	t.Helper()
	for _, e := range adminJSON[editsShown](t, s, "GET edits").Edits {
		line := strings.TrimSpace(strings.Join([]string{e.Kind, e.Target, e.Value}, " "))
		if e.Remove {
			line = "-" + line
		}
		lines = append(lines, line)
	}
	return lines
}

func wantEdits(t *testing.T, s *rig.Server, lines ...string) {
	t.Helper()
	wantEntries(t, "the edits", editsInForce(t, s), lines)
}

type editingShown struct {
	On       bool
	Reason   string
	SetAside int `json:"set_aside"`
}

func editingStatus(t *testing.T, s *rig.Server) editingShown {
	t.Helper()
	return decode[struct{ Editing editingShown }](t, s.Get("/api/v1/status")).Editing
}

type recordedDomain struct {
	Domain              string
	Names, Portals      []string
	Queries, Unanswered int
	Blocked, Likely     bool
}

type recordingShown struct {
	Client, Note string
	Running      bool
	Until        time.Time
	Domains      []recordedDomain
}

// startRecording returns a function that reads the recording.
func startRecording(t *testing.T, s *rig.Server, query string) (id string, read func() recordingShown) {
	t.Helper()
	id = adminJSON[struct{ ID string }](t, s, "POST recordings?"+query).ID
	return id, func() recordingShown { t.Helper(); return adminJSON[recordingShown](t, s, "GET recordings/"+id) }
}
