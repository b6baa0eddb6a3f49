package rig

import (
	"os"
	"regexp"
)

// Fast is true if PORTALSET_FAST is set. Each Corefile then gets the option "fast".
var Fast = os.Getenv("PORTALSET_FAST") != ""

var (
	openDirective = regexp.MustCompile(`(?m)^[ \t]*portalset \{[ \t]*$`)
	bareDirective = regexp.MustCompile(`(?m)^[ \t]*portalset[ \t]*$`)
)

// withFast adds no line, since tests expect errors to name certain lines.
func withFast(corefile string) string {
	if at := openDirective.FindStringIndex(corefile); at != nil {
		return corefile[:at[1]] + " fast" + corefile[at[1]:]
	}
	if at := bareDirective.FindStringIndex(corefile); at != nil {
		return corefile[:at[1]] + " { fast }" + corefile[at[1]:]
	}
	return corefile
}
