package test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/test/rig"
)

const withFast = "fast\n"

type fastStatus struct {
	On     bool
	Reason string
}

func fastStatusOf(s *rig.Server) fastStatus {
	var status struct{ Fast fastStatus }
	s.GetJSON("/api/v1/status", &status)
	return status.Fast
}

// serveFast starts a server with the option fast and a cache, and waits for its loop.
func serveFast(t *testing.T, options string, plugins ...string) *rig.Server {
	t.Helper()
	s := serve(t, withFast+options, append(plugins, "cache")...)
	wantEqual(t, "the status", fastStatusOf(s), fastStatus{On: true})
	return s
}

// untilRepeated calls ask until its reply comes from stored bytes, and returns that reply.
func untilRepeated(t *testing.T, s *rig.Server, ask func() *dns.Msg) (reply *dns.Msg) {
	t.Helper()
	before := s.Metric("fast_answers_total")
	rig.Eventually(t, "an answer from stored bytes", func() bool {
		reply = ask()
		return s.Metric("fast_answers_total") > before
	})
	return reply
}

func askUntilRepeated(t *testing.T, s *rig.Server, name string, qtype uint16) *dns.Msg {
	t.Helper()
	return untilRepeated(t, s, func() *dns.Msg { return s.Ask(name, qtype) })
}
