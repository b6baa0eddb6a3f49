package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/api/report"
	"github.com/portalset/portalset/internal/corefile"
)

// describeOutcome writes the first line of an explanation. If the addresses of a name
// go different ways, a line for each follows.
func describeOutcome(out io.Writer, q string, r report.Explanation) {
	if r.Outcome == "" { // the server is an older release
		r.Outcome = map[bool]report.Outcome{true: report.Routed, false: report.NotRouted}[r.Routed]
	}
	text := describeWay(r.Way)
	if r.Outcome == report.NotRouted && r.Steered == nil && r.Cause == "" {
		text += ": " + because(r.Reason)
	}
	fmt.Fprintln(out, printable(q), text)
	if slices.ContainsFunc(r.Ways, func(w report.AddressWay) bool { return describeWay(w.Way) != describeWay(r.Way) }) {
		for _, w := range r.Ways {
			fmt.Fprintf(out, "  %s %s\n", w.Address, describeWay(w.Way))
		}
	}
}

// describePath writes the steps to the outcome, the client's connections, and the notes.
func describePath(out io.Writer, r report.Explanation) {
	var steps []string
	add := func(kind, name string) {
		if name != "" {
			steps = append(steps, kind+" "+name)
		}
	}
	path := r.Path
	add("name", path.Name)
	add("portal", path.Portal)
	add("set", path.Set)
	add("list", path.List)
	if path.Rule > 0 {
		add("rule", strconv.Itoa(path.Rule))
	}
	add("exit", path.Exit)
	add("sink", path.Sink)
	if len(steps) > 1 {
		fmt.Fprintln(out, "  way:", printable(strings.Join(steps, " > ")))
	}
	for _, w := range r.Ways {
		if m := w.Mapped; m != nil {
			fmt.Fprintf(out, "  mapped: clients dial %s, which leads to %s\n", m.Pool, m.Real)
		}
	}
	if r.Connections != nil {
		fmt.Fprintln(out, "  connections:", printable(describeConnections(r.Connections)))
	}
	for _, note := range r.Notes {
		fmt.Fprintln(out, "  note:", printable(note))
	}
}

func describeConnections(c *report.Connections) string {
	if !c.Checked {
		return "not checked, since " + c.Reason
	}
	var parts []string
	for _, exit := range slices.Sorted(maps.Keys(c.ByExit)) {
		parts = append(parts, fmt.Sprintf("%d by %s", c.ByExit[exit], exit))
	}
	for _, exit := range slices.Sorted(maps.Keys(c.Unanswered)) {
		parts = append(parts, fmt.Sprintf("%d by %s with no reply", c.Unanswered[exit], exit))
	}
	return cmp.Or(strings.Join(parts, ", "), "none is open")
}

// isUnknownForCause reports whether more is missing than a name's address.
func isUnknownForCause(w report.Way) bool {
	return w.Outcome == report.Unknown && w.Steered == nil && w.Cause != ""
}

func describeWay(w report.Way) string {
	text := "is " + string(w.Outcome)
	switch s := w.Steered; {
	case isUnknownForCause(w):
		text = "has an unknown way"
	case w.Outcome == report.Unknown && s != nil:
		text = fmt.Sprintf("has an unknown way until its address is known, and then likely %s (steer %s)", s.Exit, s.List)
	case w.Outcome == report.Unknown:
		text = "has an unknown way until its address is known"
	case w.Outcome == report.Blocked && s != nil:
		text += fmt.Sprintf(" (steer %s)", s.List)
	case s != nil && s.Exit != corefile.Direct:
		text += fmt.Sprintf(" by the exit %s (steer %s)", s.Exit, s.List)
	case len(w.Sinks) > 0:
		text += " by the sink " + strings.Join(w.Sinks, ", ")
	case s != nil:
		text += fmt.Sprintf(", and goes direct (steer %s)", s.List)
	}
	if w.Cause != "" {
		text += ": " + w.Cause
	}
	return printable(text)
}
