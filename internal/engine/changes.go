package engine

// Number tells the generations of one engine apart.
func (g *Generation) Number() uint64 { return g.number }

// Changes counts the events after which a repeated answer may teach something again: an
// address has left a portal, or a name has become a target.
func (e *Engine) Changes() uint64 { return e.unoffered.Load() + e.targets.added.Load() }
