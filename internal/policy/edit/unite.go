package edit

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"
)

const (
	// maxUndone is how many undone edits are remembered, the latest first.
	maxUndone = 4096
	// maxUnited bounds the edits of several servers, which may each have made [Max].
	maxUnited = 4 * Max
)

// Unite returns all the edits that any of the books has, less all that any has undone.
// The order of the books plays no part, so all servers of a cluster end up with the same.
func Unite(books ...Book) (united Book) {
	united.Undone = map[string]time.Time{}
	var all []Edit
	for _, book := range books {
		all = append(all, book.Edits...)
		for id, at := range book.Undone {
			if known, found := united.Undone[id]; !found || at.After(known) {
				united.Undone[id] = at
			}
		}
	}
	// Two edits differ under one ID only if a person has changed a file. The latest
	// counts, and on a tie the choice is arbitrary, but the same on every server.
	slices.SortFunc(all, func(a, b Edit) int {
		if order := b.Compare(a); order != 0 || a == b {
			return order
		}
		return cmp.Compare(a.Encode(), b.Encode())
	})
	taken := map[string]bool{}
	for _, e := range all {
		if _, undone := united.Undone[e.ID]; !undone && !taken[e.ID] && len(taken) < maxUnited {
			united.Edits, taken[e.ID] = append(united.Edits, e), true
		}
	}
	slices.Reverse(united.Edits)
	keepLatest(united.Undone)
	return united
}

func keepLatest(undone map[string]time.Time) {
	if len(undone) <= maxUndone {
		return
	}
	ids := slices.Sorted(maps.Keys(undone))
	slices.SortStableFunc(ids, func(a, b string) int { return undone[b].Compare(undone[a]) })
	for _, id := range ids[maxUndone:] {
		delete(undone, id)
	}
}

// Encode writes the edit as one line of JSON.
func (e Edit) Encode() string {
	line, _ := json.Marshal(e) // it holds only text and times
	return string(line)
}

// Decode reads what [Edit.Encode] has written. It refuses a field that it does not
// know, which could change the edit's meaning.
func Decode(line string) (e Edit, err error) {
	decoder := json.NewDecoder(strings.NewReader(line))
	decoder.DisallowUnknownFields()
	const longest = 2048
	if err = decoder.Decode(&e); err == nil && (!IsID(e.ID) || e.Made.IsZero() || len(line) > longest) {
		err = errors.New("it is not a whole edit")
	}
	e.normalise()
	return e, err
}
