package rig

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// forking is held while a child starts; see isFree.
var forking sync.Mutex

// Process is a running program whose output is captured.
type Process struct {
	t      testing.TB
	cmd    *exec.Cmd
	output *transcript
	done   chan struct{}
}

// Result is what a finished program left.
type Result struct {
	Code   int    // the exit status, or -1 after a signal
	Output string // standard output and error
}

// Spawn starts cmd, and kills it when the test ends. A failed test shows the
// output. A stream that cmd already directs elsewhere is left alone.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, output: new(transcript), done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = p.output
	}
	forking.Lock()
	err := cmd.Start()
	forking.Unlock()
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // the status is in ProcessState
		close(p.done)
	}()
	t.Cleanup(p.finish)
	return p
}

// Pid returns the process ID.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Logs returns the output so far.
func (p *Process) Logs() string { return p.output.String() }

// WaitLog waits until the output holds text.
func (p *Process) WaitLog(text string) {
	p.t.Helper()
	Eventually(p.t, "the log to say "+text, func() bool { return strings.Contains(p.Logs(), text) })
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
	case <-time.After(Patience):
		p.t.Fatalf("%v still runs after %v", p.cmd.Args, Patience)
	}
	return Result{Code: p.cmd.ProcessState.ExitCode(), Output: p.Logs()}
}

// Kill is kill -9.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended
	<-p.done
}

func (p *Process) finish() {
	p.Kill()
	logs := p.Logs()
	for _, sign := range []string{"WARNING: DATA RACE", "panic: ", "fatal error: ", "Recovered from panic", "[PANIC]", "internal fault"} {
		if strings.Contains(logs, sign) {
			p.t.Errorf("the output holds %q", sign)
		}
	}
	if p.t.Failed() {
		const shown = 16 << 10
		p.t.Logf("output of %v:\n%s", p.cmd.Args[1:], logs[max(0, len(logs)-shown):])
	}
}

// transcript is a text that one goroutine may read while another adds to it.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(data []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(data)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}
