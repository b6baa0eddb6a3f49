package corefile

import "time"

// FloodAction says what happens to the queries of a client that exceeds the limit.
type FloodAction string

// The actions.
const (
	FloodIgnore FloodAction = "ignore"
	FloodRefuse FloodAction = "refuse"
	FloodDrop   FloodAction = "drop"
)

// Flood holds the "flood" option. It is off if Hits is 0.
type Flood struct {
	Place
	Hits   int
	Window time.Duration
	Action FloodAction
	Exempt Space
}

func (p *parser) readFlood(n Node) (err error) {
	p.Flood = Flood{Place: n.Place, Action: FloodIgnore}
	if p.Flood.Hits, err = parsePositive(n.Args[0]); err == nil {
		p.Flood.Window, err = ParseDuration(n.Args[1])
	}
	if err != nil {
		return n.Errorf("%w", err)
	}
	switch action := FloodAction(n.Arg(2)); action {
	case FloodIgnore, FloodRefuse, FloodDrop:
		p.Flood.Action = action
	case "":
	default:
		return n.Errorf("%q is not an action; use ignore, refuse or drop", action)
	}
	return p.readOptions(n, map[string]Option{"exempt": spaceOption(&p.Flood.Exempt)})
}
