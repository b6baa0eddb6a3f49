package steer

import (
	"cmp"
	"errors"
)

// roundsToChange is how many rounds of probes in a row put an exit down, or up.
const roundsToChange = 3

var errAwaitingProbes = errors.New("its link is back, but it has not answered three rounds of probes yet")

// vitals decides whether an exit is up. The zero value is up, as at a start.
type vitals struct {
	probed  bool  // it has a probe or a resolver
	link    error // why the link cannot be used
	silence error // why the probes have put it down
	streak  int   // the latest rounds in a row that speak against silence's verdict
}

// cause returns why the exit is down, or nil if it is up.
func (v *vitals) cause() error { return cmp.Or(v.link, v.silence) }

func (v *vitals) setProbed(probed bool) {
	v.probed = probed
	if !probed {
		v.silence, v.streak = nil, 0
	}
}

// noteLink takes the link's fault, or nil. A link that returns says nothing of the
// peer, so the probes must bring the exit up.
func (v *vitals) noteLink(fault error) {
	v.link = fault
	if fault != nil && v.probed {
		v.silence, v.streak = errAwaitingProbes, 0
	}
}

// noteRound takes the result of one round of probes: nil if any was answered.
func (v *vitals) noteRound(fault error) {
	if v.link != nil {
		return
	}
	if (fault == nil) == (v.silence == nil) {
		v.silence, v.streak = fault, 0
		return
	}
	v.streak++
	if v.streak == roundsToChange {
		v.silence, v.streak = fault, 0
	}
}
