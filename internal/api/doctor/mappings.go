package doctor

import "context"

func (e *exam) checkMappings(context.Context) []Finding {
	const effect = "New addresses of mapped names are given out as they are, and steered with the other sites on them"
	switch m := e.steering.Mappings; {
	case !e.policy.Config.Steering.Pool.InUse() || !e.steering.Up: // the latter is for checkRules
		return nil
	case m.Error != "":
		return []Finding{fault(effect+": "+m.Error+".", "Mend what the error names. The server tries again by itself.")}
	case m.Full:
		return []Finding{fault(effect+", since the pool is full.", "Give `map_pool` a wider prefix, or the mapped portals a shorter `keep`. Then reload.")}
	}
	return []Finding{passed("The pool has room, and its mappings are stored.")}
}
