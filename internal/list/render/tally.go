package render

// Tally counts the entries that a format writes. Only a format that does not write
// each of the list's entries exactly once adds to it.
type Tally struct {
	entries int
	isUsed  bool
}

func (t *Tally) add(entries int) {
	if t != nil {
		t.entries, t.isUsed = t.entries+entries, true
	}
}

// Or returns the count, or inList if the format has kept none.
func (t *Tally) Or(inList int) int {
	if t.isUsed {
		return t.entries
	}
	return inList
}
