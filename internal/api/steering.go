package api

import (
	"strings"

	"github.com/portalset/portalset/internal/sink/push"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/health"
)

// Router is the running server's [report.Router].
type Router struct {
	*steer.Steering
	*push.Sinks
}

// steeringStatus is the part of /api/v1/status about exits and rules.
type steeringStatus struct {
	Steering kernelStatus        `json:"steering"`
	Exits    []steer.ExitReport  `json:"exits"`
	Rules    []steer.RuleDetails `json:"rules"`
	Mappings mappingsStatus      `json:"mappings"`
}

// kernelStatus says whether the kernel has the rules.
type kernelStatus struct {
	Enabled bool `json:"enabled"`
	health.Status
}

func statusOfSteering(s *steer.Steering) steeringStatus {
	r := s.Report()
	return steeringStatus{kernelStatus{r.Enabled, r.Status}, orEmpty(r.Exits), orEmpty(s.Rules()), statusOfMappings(r)}
}

var (
	steeringUp   = define(gauge, "steering_up", "Whether the kernel has the rules of steer and intercept.")
	exitUp       = define(gauge, "exit_up", "Whether an exit can carry connections.", "exit")
	steeredBytes = define(counter, "steered_bytes_total", "Bytes that a list's rules have sent by an exit, in both directions.", "list", "exit")
)

func (out metricsOutput) steering(r steer.Report) {
	if r.Enabled {
		out.up(steeringUp, r.Up)
	}
	out.mappings(r.Mappings)
	for _, exit := range r.Exits {
		out.up(exitUp, exit.Up, strings.ToValidUTF8(exit.Name, "?"))
	}
	for _, traffic := range r.Traffic {
		out.send(steeredBytes, float64(traffic.Bytes), strings.ToValidUTF8(traffic.List, "?"), strings.ToValidUTF8(traffic.Exit, "?"))
	}
}
