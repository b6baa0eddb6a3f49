package domain

// Decides reports whether one of an owner's rules includes or excepts name, which must
// be as [Canonical] gives it.
func (m *Matcher) Decides(owner int, name string) bool {
	for suffix := name; len(suffix) > 0; suffix = parent(suffix) {
		if slot := *m.slot(suffix); slot != 0 && m.decided([]uint32{slot - 1}, int32(owner), len(name)) {
			return true
		}
	}
	return false
}
