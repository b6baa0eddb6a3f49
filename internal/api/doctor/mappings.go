package doctor

import (
	"context"
	"fmt"
	"time"
)

func (e *exam) checkMappings(context.Context) []Finding {
	const effect = "New addresses of mapped names are given out as they are, and steered with the other sites on them"
	switch m := e.steering.Mappings; {
	case !e.policy.Config.Steering.Pool.InUse() || !e.steering.Up: // the latter is for checkRules
		return nil
	case e.steering.PoolOverlap != "":
		return []Finding{fault("A part of the pool is not used, since "+e.steering.PoolOverlap+".",
			"Give `map_pool` other space, and reload. Or move that network. Until then, any other reload is refused.")}
	case m.ClosedFor > 0:
		return []Finding{fault(effect+", since the file of mappings was damaged, and clients may have any pool address.",
			fmt.Sprintf("There is nothing to mend: this ends by itself in %d min. A restart would begin the hour anew.", int(m.ClosedFor/time.Minute)+1))}
	case m.Error != "":
		return []Finding{fault(effect+": "+m.Error+".", "Mend what the error names. The server tries again by itself.")}
	case m.Full:
		return []Finding{fault(effect+", since the pool is full.", "Give `map_pool` a wider prefix, or the mapped portals a shorter `keep`. Then reload.")}
	}
	return []Finding{passed("The pool has room, and its mappings are stored.")}
}
