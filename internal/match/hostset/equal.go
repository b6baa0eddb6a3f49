package hostset

import "slices"

// Equal reports whether two sets hold the same addresses.
func (s Set) Equal(other Set) bool {
	return slices.Equal(s.v4, other.v4) && slices.Equal(s.v6, other.v6)
}
