package rig

import (
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

// untouched is what a Go program maps for writing and never uses. An rlimit counts
// it, unlike a cgroup, so it is added to the cap.
const untouched = 64 << 20

// limited returns the command under the server's MemoryCap and Descriptors. prlimit
// replaces itself with the program, so the process ID stays the same.
//
// The cap is an rlimit of data, past which Go ends with "out of memory". It needs no
// root and no place in the tree of cgroups, which belongs to whoever started the tests.
func (s *Server) limited(program string, args ...string) *exec.Cmd {
	var limits []string
	if s.MemoryCap > 0 {
		limits = append(limits, fmt.Sprint("--data=", s.MemoryCap+untouched))
	}
	if s.Descriptors > 0 {
		limits = append(limits, fmt.Sprint("--nofile=", s.Descriptors))
	}
	if len(limits) == 0 {
		return exec.Command(program, args...)
	}
	return exec.Command(testenv.Program(s.t, "prlimit"), append(append(limits, "--", program), args...)...)
}

// PeakMiB returns the most memory that the process has had resident.
func (p *Process) PeakMiB() float64 {
	p.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid()))
	if err != nil && !p.Exited() {
		testenv.Missing(p.t, "resident memory is read from Linux's /proc")
	}
	_, value, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	if _, err := fmt.Sscan(value, &kibibytes); err != nil {
		p.t.Fatalf("the process has no peak of memory, so it has ended: %v", err)
	}
	return kibibytes / 1024
}
