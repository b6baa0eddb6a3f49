package api

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"path"
	"time"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/state/editor"
)

func (a *api) addEditRoutes() {
	for kind, where := range edit.Routes {
		pattern := path.Join("/api/v1", where.Collection, "{name}", where.Below)
		if kind.HasValue() {
			pattern += "/{value...}" // a prefix holds a slash
		}
		serve := route(func(w http.ResponseWriter, r *http.Request) error { return a.serveEdit(w, r, kind) })
		a.routes.Handle("PUT "+pattern, serve)
		a.routes.Handle("DELETE "+pattern, serve)
	}
	a.routes.Handle("GET /api/v1/edits", a.forAdmin(a.gathered(a.serveEdits)))
	a.routes.Handle("GET /api/v1/edits/warning", route(serveEditWarning))
	a.routes.Handle("DELETE /api/v1/edits/{id}", route(a.serveUndo))
	a.routes.Handle("GET /api/v1/portals/{name}/pause", route(a.servePauseWays))
}

// forAdmin guards a route that only reads, but can show the addresses of clients.
func (a *api) forAdmin(serve route) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		switch token := a.Engine.Current().Policy.Config.HTTP.AdminToken; {
		case token == "":
			return refuse(http.StatusForbidden, "this route is refused, since no admin_token is configured")
		case !hasSecret(r, token):
			return challenge(w, r, "admin token")
		}
		w.Header().Set("Cache-Control", "no-store")
		return serve(w, r)
	}
}

// callerOf returns the zero Addr if the request's source cannot be read.
func callerOf(r *http.Request) netip.Addr {
	source, _ := netip.ParseAddrPort(r.RemoteAddr)
	return source.Addr().Unmap().WithZone("")
}

// shownEdit is an edit as the routes give it.
type shownEdit struct {
	ID       string     `json:"id"`
	Kind     edit.Kind  `json:"kind"`
	Remove   bool       `json:"remove"`
	Target   string     `json:"target"`
	Value    string     `json:"value"`
	Made     *time.Time `json:"made"` // nil if it is not known
	Until    *time.Time `json:"until"`
	Corefile string     `json:"corefile"`
	SetAside string     `json:"set_aside"`
}

func showEdit(p *policy.Policy, e edit.Edit) shownEdit {
	shown := shownEdit{e.ID, e.Kind, e.Remove, e.Target, e.Value, nil, report.OrNull(e.Until), p.CorefileText(e), ""}
	// An edit that was written without a time has one in 1970, which only gives it its place.
	if e.Made.Year() > 1970 {
		shown.Made = &e.Made
	}
	if cause := p.SetAside[e.ID]; cause != nil {
		shown.SetAside = cause.Error()
	}
	return shown
}

func (a *api) serveEdits(w http.ResponseWriter, _ *http.Request) error {
	p, edits := a.Engine.Current().Policy, []shownEdit{}
	for _, e := range p.Edits {
		edits = append(edits, showEdit(p, e))
	}
	return writeJSON(w, map[string]any{"edits": edits, "corefile": p.CorefileText(p.Edits...), "damaged": edit.DamagedBeside(p.Config.Edits.Text)})
}

// serveEditWarning gives beforehand the warning that adding something would draw.
func serveEditWarning(w http.ResponseWriter, r *http.Request) error {
	query := parseQuery(r.URL.RawQuery)
	subject, err := edit.Subject{Kind: edit.Kind(query.Get("kind")), Target: query.Get("target"), Value: query.Get("value")}.Canonical()
	if err != nil {
		return err
	}
	return writeJSON(w, map[string]string{"warning": subject.Warning()})
}

func (a *api) serveEdit(w http.ResponseWriter, r *http.Request, kind edit.Kind) error {
	subject, err := edit.Subject{Kind: kind, Target: r.PathValue("name"), Value: r.PathValue("value")}.Canonical()
	if err != nil {
		return err
	}
	request := editor.Request{Subject: subject, Remove: r.Method == http.MethodDelete, Guard: keepsCallerIn(r)}
	if request.For, err = parseFor(r); err != nil {
		return err
	}
	if kind == edit.Portal && !request.Remove && !a.Engine.Current().Policy.Satisfies(edit.Edit{Subject: subject}) {
		if err := edit.CheckPortalName(subject.Target); err != nil {
			return err
		}
	}
	release, err := shaping.Reserve("the edit", a.Engine.Current().Policy.EditCost(subject))
	if err != nil {
		return err
	}
	defer release()
	outcome, err := a.Editor.Change(request)
	if request.Remove {
		return writeOutcome(w, outcome, "", err)
	}
	return writeOutcome(w, outcome, subject.Warning(), err)
}

func (a *api) serveUndo(w http.ResponseWriter, r *http.Request) error {
	outcome, err := a.Editor.Undo(r.PathValue("id"), keepsCallerIn(r))
	return writeOutcome(w, outcome, "", err)
}

// parseFor returns 0 if the request has no parameter "for".
func parseFor(r *http.Request) (time.Duration, error) {
	query := parseQuery(r.URL.RawQuery)
	if !query.Has("for") {
		return 0, nil
	}
	term, err := corefile.ParseDuration(query.Get("for"))
	if err != nil {
		return 0, fmt.Errorf("in for, %w", err)
	}
	return term, nil
}

// keepsCallerIn refuses an edit that its maker could not undo.
func keepsCallerIn(r *http.Request) editor.Guard {
	return func(p *policy.Policy) error {
		if !p.Allow.Admits(callerOf(r)) {
			return errors.New("the edit would take your own address out of the allow option")
		}
		return nil
	}
}

func writeOutcome(w http.ResponseWriter, outcome editor.Outcome, warning string, err error) error {
	switch _, isMissing := errors.AsType[policy.MissingError](err); {
	case isMissing:
		return statusError{http.StatusNotFound, err}
	case errors.Is(err, editor.ErrOff):
		return statusError{http.StatusForbidden, err}
	case shaping.IsImpossible(err):
		return err
	case err != nil:
		return statusError{http.StatusConflict, err}
	}
	var shown *shownEdit
	if outcome.Edit != nil {
		shown = new(showEdit(outcome.Policy, *outcome.Edit))
	}
	return writeJSON(w, map[string]any{"changed": outcome.Changed, "edit": shown, "warning": warning})
}

// editingStatus is the part of /api/v1/status about edits.
type editingStatus struct {
	Editing struct {
		On       bool   `json:"on"`
		Reason   string `json:"reason"` // why it is off
		Edits    int    `json:"edits"`
		SetAside int    `json:"set_aside"`

		Damaged []edit.Damaged `json:"damaged"`
	} `json:"editing"`
	Admin bool `json:"admin"`
}

func (a *api) statusOfEditing() (s editingStatus) {
	p := a.Engine.Current().Policy
	s.Admin, s.Editing.Edits, s.Editing.SetAside = p.Config.HTTP.AdminToken != "", len(p.Edits), len(p.SetAside)
	s.Editing.Damaged = edit.DamagedBeside(p.Config.Edits.Text)
	var noToken, noFile error
	if !s.Admin {
		noToken = errors.New("no admin_token is configured; add one to the http block to turn editing on")
	}
	if p.Config.Edits.Text == "" || a.Editor == nil {
		noFile = editor.ErrOff
	} else {
		noFile = a.Editor.Fault()
	}
	if cause := cmp.Or(noToken, noFile); cause != nil {
		s.Editing.Reason = cause.Error()
	} else {
		s.Editing.On = true
	}
	return s
}
