package doctor

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxFindings bounds the findings of one check.
	maxFindings = 16
	// maxNamed bounds the things that one sentence names.
	maxNamed = 8
)

// Finding is one result of a check. Its texts are whole sentences, in which backticks enclose code.
type Finding struct {
	Check   string `json:"check"`
	OK      bool   `json:"ok"`
	Checked bool   `json:"checked"` // false if the check could not be made
	Detail  string `json:"detail"`
	Cure    string `json:"cure"`
	Command string `json:"command"` // the part of the cure that root can run in a shell, if there is one

	clients  string // ends Detail, for a caller who may see clients' addresses
	forAdmin string // ends Detail too, but other callers are not told of it
}

func passed(format string, args ...any) Finding {
	return Finding{OK: true, Checked: true, Detail: fmt.Sprintf(format, args...)}
}

func fault(detail, cure string) Finding { return Finding{Checked: true, Detail: detail, Cure: cure} }

func unknown(why, cure string) Finding {
	return Finding{Detail: "This could not be checked. " + why, Cure: cure}
}

// notYet is the result of a check that must wait for something that is under way.
func notYet(format string, args ...any) Finding {
	return Finding{Detail: "This is not checked yet. " + fmt.Sprintf(format, args...), Cure: "Check again in a minute."}
}

// unread is the result of a check for which the kernel would not say what it has.
func unread(what string, err error) []Finding {
	return []Finding{unknown(fmt.Sprintf("Reading %s failed: %v.", what, err), "Give the server the capability or the kernel module that the error names, if it names one. Then check again.")}
}

// curedBy returns a fault whose cure begins with shell commands.
func curedBy(detail, then string, commands ...string) Finding {
	f := fault(detail, "")
	f.Command = strings.Join(commands, " && ")
	f.Cure = fmt.Sprintf("As root, run `%s`. %s", f.Command, then)
	return f
}

// orPassed returns the faults, or if there is none, one finding that is ok.
func orPassed(faults []Finding, format string, args ...any) []Finding {
	if len(faults) > 0 {
		return faults
	}
	return []Finding{passed(format, args...)}
}

// labelled names the check in its findings, drops repeats, and bounds their number.
func labelled(check string, findings []Finding) (kept []Finding) {
	for _, f := range findings {
		f.Check = cmp.Or(f.Check, check)
		if len(kept) == maxFindings {
			more := fault("This check has more findings than are shown.", "Cure the others, and check again.")
			more.Check = check
			return append(kept, more)
		}
		if !slices.Contains(kept, f) {
			kept = append(kept, f)
		}
	}
	return kept
}

func forCaller(findings []Finding, showClients bool) []Finding {
	findings = slices.Clone(findings)
	for i, f := range findings {
		if f.forAdmin != "" && showClients {
			findings[i].Detail += " " + f.forAdmin
		}
		if f.clients != "" && showClients {
			findings[i].Detail += " " + f.clients
		} else if f.clients != "" {
			findings[i].Detail += " The admin token shows which."
		}
	}
	return findings
}

// plainWord matches a name that means only itself, to a shell and to nft. Any other is kept out of commands.
var plainWord = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)

func arePlain(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !plainWord.MatchString(name) })
}

// some names the first few items in a sentence.
func some(items []string) string {
	switch n := len(items); {
	case n > maxNamed:
		return fmt.Sprintf("%s and %d more", strings.Join(items[:maxNamed], ", "), n-maxNamed)
	case n > 1:
		return strings.Join(items[:n-1], ", ") + " and " + items[n-1]
	}
	return strings.Join(items, "")
}

func addOnce(items []string, item string) []string {
	if slices.Contains(items, item) {
		return items
	}
	return append(items, item)
}
