package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Process is a running program whose output is captured.
type Process struct {
	t      testing.TB
	cmd    *exec.Cmd
	output *transcript
	done   chan struct{}
}

// Result is the exit status and the output of a finished program.
type Result struct {
	Code   int    // the exit status, or -1 after a signal
	Output string // standard output and error
}

// crashSigns are the texts that a program prints after a data race or a panic,
// whether or not it recovered.
var crashSigns = []string{"WARNING: DATA RACE", "panic: ", "fatal error: ", "Recovered from panic", "[PANIC]", "internal fault"}

// Spawn starts cmd, and kills it when the test ends. The test then fails if the
// output holds one of the crashSigns, and a failed test shows the output.
// A stream that cmd already directs elsewhere is not captured.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, output: newTranscript(t), done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = p.output.file
	}
	if cmd.Stderr == nil {
		cmd.Stderr = p.output.file
	}
	must(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // the status is in ProcessState
		close(p.done)
	}()
	t.Cleanup(p.finish)
	return p
}

// Pid returns the process ID.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Logs returns all that the process has written so far. To read a line that it
// may not have written yet, call [Process.WaitLog] first.
func (p *Process) Logs() string { return p.output.String() }

// WaitLog waits until the output holds text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	Eventually(p.t, "the log to say "+text, func() bool { return strings.Contains(p.Logs(), text) })
}

// WaitStart waits for the text that a program prints once it is ready. It allows
// more time than [Process.WaitLog], since the program may be loading a large list.
func (p *Process) WaitStart(text string) {
	p.t.Helper()
	eventually(p.t, workPatience, "the program to say "+text, func() bool { return strings.Contains(p.Logs(), text) })
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatalf("sending %v: %v", signal, err)
	}
}

// Wait waits for the process to end.
func (p *Process) Wait() Result {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(workPatience):
		p.t.Fatalf("%v still runs after %v", p.cmd.Args, workPatience)
	}
	return Result{Code: p.cmd.ProcessState.ExitCode(), Output: p.Logs()}
}

// Pause stops the process with SIGSTOP, and returns once all its threads have
// stopped. The signal alone lets a system call that is under way go on.
func (p *Process) Pause() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
	Eventually(p.t, "the process to stop", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.Pid())) // only Linux has them
		return !slices.ContainsFunc(threads, func(path string) bool {
			stat, err := os.ReadFile(path)
			return err == nil && !strings.Contains(string(stat), ") T ")
		})
	})
}

// Resume ends a [Process.Pause].
func (p *Process) Resume() {
	p.t.Helper()
	p.Signal(syscall.SIGCONT)
}

// Kill ends the process with SIGKILL, and waits until it is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended
	<-p.done
}

func (p *Process) finish() {
	p.Kill()
	logs := p.Logs()
	for _, sign := range crashSigns {
		if strings.Contains(logs, sign) {
			p.t.Errorf("the output holds %q", sign)
		}
	}
	if p.t.Failed() {
		const shown = 16 << 10
		p.t.Logf("output of %v:\n%s", p.cmd.Args[1:], logs[max(0, len(logs)-shown):])
	}
}
