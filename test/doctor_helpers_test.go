package test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/test/rig"
)

func examine(t *testing.T, s *rig.Server, query ...string) []doctor.Finding {
	t.Helper()
	return decode[struct{ Findings []doctor.Finding }](t, s.Get("/api/v1/doctor"+strings.Join(query, ""))).Findings
}

func faultsOf(findings []doctor.Finding) []doctor.Finding {
	return slices.DeleteFunc(slices.Clone(findings), func(f doctor.Finding) bool { return f.OK })
}

// awaitFindings examines the server until done accepts the findings.
func awaitFindings(t *testing.T, s *rig.Server, what string, done func([]doctor.Finding) bool) {
	t.Helper()
	var findings []doctor.Finding
	defer func() {
		if t.Failed() {
			t.Logf("the last findings: %+v", findings)
		}
	}()
	rig.Eventually(t, what, func() bool {
		findings = examine(t, s)
		return done(findings)
	})
}

// awaitFault returns the check's first finding that is not ok, and has these parts in its detail.
func awaitFault(t *testing.T, s *rig.Server, check string, parts ...string) (found doctor.Finding) {
	t.Helper()
	awaitFindings(t, s, fmt.Sprintf("%s to find %q", check, parts), func(findings []doctor.Finding) bool {
		return slices.ContainsFunc(faultsOf(findings), func(f doctor.Finding) bool {
			found = f
			return f.Check == check && !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(f.Detail, part) })
		})
	})
	wantEqual(t, check+" has a cure", found.Cure != "", true)
	return found
}

// awaitSound waits until nothing is wrong, and each of these checks has been made.
func awaitSound(t *testing.T, s *rig.Server, checks ...string) {
	t.Helper()
	awaitFindings(t, s, fmt.Sprintf("no fault, and %q to pass", checks), func(findings []doctor.Finding) bool {
		isMissing := func(check string) bool {
			return !slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Check == check && f.Checked })
		}
		return len(faultsOf(findings)) == 0 && !slices.ContainsFunc(checks, isMissing)
	})
}

// codeIn returns the code of a cure that starts with a word.
func codeIn(t *testing.T, f doctor.Finding, word string) string {
	t.Helper()
	found := regexp.MustCompile("`(" + regexp.QuoteMeta(word) + "[^`]*)`").FindStringSubmatch(f.Cure)
	if found == nil {
		t.Fatalf("the cure has no code that starts with %q: %s", word, f.Cure)
	}
	return found[1]
}
