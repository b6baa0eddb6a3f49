package main

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy/edit"
)

const editActions = `ACTION

  add|remove portal NAME...
  add|remove domain PORTAL DOMAIN...
  add|remove zone PORTAL CIDR...
  add|remove member LIST PORTAL|SET...
  add|remove entry SET CIDR|MAC...
  pause|resume PORTAL...
  list
  corefile
  undo ID...`

var editCommand = command{
	name: "edit", arguments: editActions, summary: "change a running server's portals, lists and sets, or list and undo such edits",
	define: func(flags *flag.FlagSet) func([]string) error {
		from, query := serverFlag(flags), url.Values{}
		flags.Func("for", "undo the edit after this `DURATION`, such as 2h", func(text string) error {
			query.Set("for", text)
			_, err := corefile.ParseDuration(text)
			return err
		})
		return func(args []string) error {
			server, err := from.client()
			if err != nil {
				return err
			}
			return runEdit(server, args, query)
		}
	},
}

var errEditUsage = errors.New("edit needs an action with its arguments, such as: add domain PORTAL DOMAIN; see portalset edit -h")

// shownEdit is an edit as the server shows it.
type shownEdit struct {
	edit.Edit
	SetAside string `json:"set_aside"`
}

func runEdit(server *apiClient, args []string, query url.Values) error {
	if len(args) == 0 || slices.Contains(args, "") {
		return errEditUsage
	}
	action, rest := args[0], args[1:]
	switch onlyShows := len(rest) == 0 && (action == "list" || action == "corefile"); {
	case query.Has("for") && (onlyShows || action == "undo"):
		return fmt.Errorf("%s does not take -for", action)
	case onlyShows:
		return showEdits(server, action == "corefile")
	case action == "undo" && len(rest) > 0:
		return undoEdits(server, rest)
	}
	edits, err := parseEdits(action, rest)
	if err != nil {
		return err
	}
	for _, e := range edits {
		if err := sendEdit(server, e, query); err != nil {
			return err
		}
	}
	return nil
}

// parseEdits checks all the values first, so that nothing is changed if one is mistyped.
func parseEdits(action string, args []string) (edits []edit.Edit, err error) {
	var kind edit.Kind
	switch {
	case action == "pause" || action == "resume":
		kind = edit.Pause
	case (action == "add" || action == "remove") && len(args) > 0 && args[0] != string(edit.Pause):
		kind, args = edit.Kind(args[0]), args[1:]
	}
	_, isKnown := edit.Routes[kind]
	hasValue := kind.HasValue()
	if !isKnown || len(args) == 0 || hasValue && len(args) == 1 {
		return nil, errEditUsage
	}
	for i, arg := range args {
		e := edit.Edit{Subject: edit.Subject{Kind: kind, Target: arg}, Remove: action == "remove" || action == "resume"}
		if hasValue && i == 0 {
			continue
		} else if hasValue {
			e.Target, e.Value = args[0], arg
		}
		if e.Subject, err = e.Canonical(); err != nil {
			return nil, err
		}
		edits = append(edits, e)
	}
	return edits, nil
}

func sendEdit(server *apiClient, e edit.Edit, query url.Values) error {
	method, route := http.MethodPut, edit.Routes[e.Kind]
	if e.Remove {
		method = http.MethodDelete
	}
	segments := slices.DeleteFunc([]string{route.Collection, e.Target, route.Below, e.Value}, func(segment string) bool { return segment == "" })
	var answer struct {
		Changed bool
		Edit    *shownEdit
		Warning string
	}
	status := startProgress("asking the server")
	err := server.JSON(method, requestRoute{Path: apiRoute(segments...).Path, Query: query}, &answer)
	status.Stop()
	switch {
	case err != nil:
		return err
	case !answer.Changed:
		fmt.Printf("%s: it is so already\n", describeEdit(e))
	case answer.Edit == nil:
		fmt.Printf("%s: done, by undoing an earlier edit\n", describeEdit(e))
	default:
		fmt.Printf("%s: done, as the edit %s\n", describeEdit(answer.Edit.Edit), printable(answer.Edit.ID))
	}
	if answer.Warning != "" {
		fmt.Fprintln(os.Stderr, "warning:", printable(answer.Warning))
	}
	return nil
}

// describeEdit uses the words of the command that makes the edit.
func describeEdit(e edit.Edit) string {
	words := []string{"add", string(e.Kind), e.Target, e.Value}
	switch {
	case e.Kind == edit.Pause && e.Remove:
		words = []string{"resume", e.Target}
	case e.Kind == edit.Pause:
		words = []string{"pause", e.Target}
	case e.Remove:
		words[0] = "remove"
	}
	text := printable(strings.TrimSpace(strings.Join(words, " ")))
	if !e.Until.IsZero() {
		text += ", until " + e.Until.Local().Format(time.DateTime)
	}
	return text
}

// shownEdits is all the edits as the server shows them.
type shownEdits struct {
	Edits    []shownEdit
	Corefile string
	Damaged  []edit.Damaged
}

func (s shownEdits) has(id string) bool {
	return slices.ContainsFunc(s.Edits, func(e shownEdit) bool { return e.ID == id })
}

func getEdits(server *apiClient) (answer shownEdits, err error) {
	err = server.JSON(http.MethodGet, apiRoute("edits"), &answer)
	return answer, err
}

func showEdits(server *apiClient, asCorefile bool) error {
	answer, err := getEdits(server)
	if err != nil {
		return err
	}
	for _, damaged := range answer.Damaged {
		fmt.Fprintln(os.Stderr, "warning:", printable(damaged.Detail), printable(damaged.Cure))
	}
	if asCorefile {
		for line := range strings.Lines(answer.Corefile) {
			fmt.Println(printable(strings.TrimSuffix(line, "\n")))
		}
		return nil
	}
	if len(answer.Edits) == 0 {
		fmt.Println("there are no edits")
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, e := range answer.Edits {
		text := describeEdit(e.Edit)
		if e.SetAside != "" {
			text += " (set aside: " + printable(e.SetAside) + ")"
		}
		made := "-"
		if !e.Made.IsZero() {
			made = e.Made.Local().Format(time.DateTime)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", printable(e.ID), made, text)
	}
	return table.Flush()
}

func undoEdits(server *apiClient, ids []string) error {
	before, err := getEdits(server)
	if err != nil {
		return err
	}
	for _, id := range ids {
		if err := server.JSON(http.MethodDelete, apiRoute("edits", id), &struct{}{}); err != nil {
			// Undoing the edit that made a portal takes the portal's other edits too.
			if now, unlisted := getEdits(server); unlisted != nil || !before.has(id) || now.has(id) {
				return err
			}
		}
		fmt.Printf("%s: undone\n", printable(id))
	}
	return nil
}
