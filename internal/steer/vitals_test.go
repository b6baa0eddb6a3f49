package steer

import (
	"errors"
	"testing"
)

func TestWhenAnExitIsUp(t *testing.T) {
	// The events are: + a round with a reply, - a silent one, v the link goes down, ^ it
	// comes up, and x a reload removes the probes. U and d give the state after each.
	for name, c := range map[string]struct {
		probed       bool
		events, want string
	}{
		"three silent rounds put it down":         {true, "^---", "UUUd"},
		"one reply starts the count again":        {true, "--+--+---", "UUUUUUUUd"},
		"three good rounds put it up":             {true, "---+++", "UUdddU"},
		"one silent round starts that count anew": {true, "---++-+++", "UUddddddU"},
		"a link counts at once":                   {true, "+v", "Ud"},
		"a link that returns needs probes":        {true, "v^+++", "ddddU"},
		"replies without a link do not count":     {true, "v+++^++", "ddddddd"},
		"a link that flaps starts the count anew": {true, "v^++v^++", "dddddddd"},
		"with no probes, only the link counts":    {false, "^v^", "UdU"},
		"probes that are removed no longer count": {true, "---x", "UUdU"},
	} {
		v, fault, got := vitals{probed: c.probed}, errors.New("fault"), ""
		for _, event := range c.events {
			map[rune]func(){
				'+': func() { v.noteRound(nil) }, '-': func() { v.noteRound(fault) },
				'^': func() { v.noteLink(nil) }, 'v': func() { v.noteLink(fault) },
				'x': func() { v.setProbed(false) },
			}[event]()
			got += map[bool]string{true: "U", false: "d"}[v.cause() == nil]
		}
		if got != c.want {
			t.Errorf("%s: %s gave %s, want %s", name, c.events, got, c.want)
		}
	}
}
