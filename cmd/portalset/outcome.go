package main

import (
	"fmt"
	"io"
	"slices"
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
	if r.Outcome == report.Unknown && !isUnknownForCause(r.Way) || r.Outcome == report.NotRouted && r.Steered == nil && r.Cause == "" {
		text += ": " + because(r.Reason)
	}
	fmt.Fprintln(out, printable(q), text)
	if slices.ContainsFunc(r.Ways, func(w report.AddressWay) bool { return describeWay(w.Way) != describeWay(r.Way) }) {
		for _, w := range r.Ways {
			fmt.Fprintf(out, "  %s %s\n", w.Address, describeWay(w.Way))
		}
	}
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
		text = fmt.Sprintf("has an unknown way until it has an address, and then likely %s (steer %s)", s.Exit, s.List)
	case w.Outcome == report.Unknown:
		text = "has an unknown way until it has an address"
	case w.Outcome == report.Blocked:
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
