package shaping

// Version tells the states of one query's list apart.
type Version struct{ Generation, Changes uint64 }

// Version returns a value that stays the same while the entries of that kind do.
func (l *List) Version(data Data) Version {
	v, q := Version{Generation: l.generation}, l.query
	if data == Domains {
		return v
	}
	// Each count only rises, so their sum never comes back.
	routedOnly := data.IsPrefixes() && !q.Tight && !q.Native && len(q.Exclude.Prefixes)+len(q.Avoid) == 0
	for _, m := range l.Members {
		if routedOnly {
			v.Changes += m.Version.Routed
		} else {
			v.Changes += m.Version.Known
		}
	}
	for _, other := range l.subtracted {
		v.Changes += other.Version(CIDR).Changes
	}
	for _, other := range l.avoided {
		v.Changes += other.Version(IP4).Changes
	}
	return v
}

// Before reports whether v is the older state.
func (v Version) Before(other Version) bool {
	return v.Generation < other.Generation || v.Generation == other.Generation && v.Changes < other.Changes
}
