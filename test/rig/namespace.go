package rig

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// insideVariable is set in the environment of a test that runs in its own namespace.
const insideVariable = "PORTALSET_TEST_NAMESPACE"

// InNamespace runs the calling test again, in a child process with new network
// and mount namespaces. That network has only loopback, so no packet can leave it.
// In the child, InNamespace returns true, and the test goes on. In the parent,
// it marks the test as parallel, gives it the child's result, and returns false:
// the test must then return at once. The flags go to the child's test binary.
func InNamespace(t *testing.T, flags ...string) bool {
	t.Helper()
	if IsInside() {
		Must(t, "ip", "link", "set", "lo", "up")
		return true
	}
	t.Parallel()
	var parts []string
	for part := range strings.SplitSeq(t.Name(), "/") {
		parts = append(parts, "^"+regexp.QuoteMeta(part)+"$")
	}
	output, err := AgainInNamespace(t, append(flags, "-test.v", "-test.run", strings.Join(parts, "/"))...).CombinedOutput()
	switch {
	case err != nil:
		t.Errorf("in the namespace: %v\n%s", err, output)
	case strings.Contains(string(output), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", output) // testenv has allowed the skip in the child
	case !strings.Contains(string(output), "--- PASS: "+t.Name()+" "):
		t.Errorf("the test did not run in the namespace:\n%s", output)
	default:
		t.Logf("%s", output)
	}
	return false
}

// IsInside reports whether this process runs in a namespace made for it.
func IsInside() bool { return os.Getenv(insideVariable) != "" }

// AgainInNamespace returns a command that runs this test binary with args, in new namespaces.
func AgainInNamespace(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	unshare := testenv.Program(t, "unshare")
	if exec.Command(unshare, "--net", "true").Run() != nil {
		testenv.Missing(t, "making a network namespace needs root on Linux")
	}
	cmd := exec.Command(unshare, append([]string{"--net", "--mount", os.Args[0]}, args...)...)
	cmd.Env = append(os.Environ(), insideVariable+"=1", "PORTALSET_BINARY="+Binary(t))
	return cmd
}

// Must runs a program that changes or reads the namespace, and returns its output.
func Must(t testing.TB, program string, args ...string) string {
	t.Helper()
	if !IsInside() {
		t.Fatalf("%s may run only in a test's own namespace", program)
	}
	output, err := exec.Command(testenv.Program(t, program), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, output)
	}
	return string(output)
}
