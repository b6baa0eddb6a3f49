package rig

import (
	"strings"
	"syscall"
	"time"
)

// ReloadPlugin is the line that lets a Corefile be reloaded [ByPlugin], with
// the shortest interval that the plugin allows.
const ReloadPlugin = "reload 2s 1s"

// Trigger is a way to make a server read its Corefile again.
type Trigger string

// Reloads need tests with both triggers, since only the signal makes Caddy drop its event hooks.
const (
	BySignal Trigger = "SIGUSR1"
	ByPlugin Trigger = "reload plugin" // the running Corefile must have ReloadPlugin, and the new one must differ
)

// Reload replaces the Corefile and waits until the server runs it.
func (s *Server) Reload(by Trigger, corefile string) {
	s.t.Helper()
	if ok, logs := s.TryReload(by, corefile); !ok {
		s.t.Fatalf("the reload failed:\n%s", logs)
	}
}

// TryReload replaces the Corefile, waits for the reload's outcome, and returns
// it with what was logged meanwhile.
func (s *Server) TryReload(by Trigger, corefile string) (ok bool, logs string) {
	s.t.Helper()
	before := len(s.Logs())
	s.WriteFile("Corefile", corefile)
	failure := "Corefile changed but reload failed"
	if by == BySignal {
		failure = "[ERROR] SIGUSR1"
	}
	var signalled time.Time
	Eventually(s.t, "the reload to end", func() bool {
		logs = s.Logs()[before:]
		// Caddy starts to listen for signals in the background, and can miss an early one.
		if by == BySignal && !strings.Contains(logs, "SIGUSR1: Reloading") && time.Since(signalled) > Patience/4 {
			s.Signal(syscall.SIGUSR1)
			signalled = time.Now()
		}
		ok = strings.Contains(logs, "Reloading complete")
		return ok || strings.Contains(logs, failure) || s.Exited()
	})
	return ok, logs
}
