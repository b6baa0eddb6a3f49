// Package health describes the parts that can fail while DNS goes on.
package health

import (
	"cmp"
	"errors"
)

// Report is the health of all parts, as /api/v1/status shows it.
type Report struct {
	Store   Store    `json:"store"`
	Sources []Source `json:"sources"`
	Sinks   []Sink   `json:"sinks"`
	Cluster Cluster  `json:"cluster"`
	Fast    Fast     `json:"fast"`
}

// Fast says whether repeated questions are answered from stored bytes, and where not, why.
type Fast struct {
	On     bool   `json:"on"`
	Reason string `json:"reason"`
}

// Status says whether a part works, and if not, why.
type Status struct {
	Up    bool   `json:"up"`
	Error string `json:"error"`
	// Pending is true if the part is not up only because it is still starting.
	Pending bool `json:"pending,omitempty"`
}

// PendingError is the reason why a part is not up yet, though nothing has failed.
type PendingError string

func (e PendingError) Error() string { return string(e) }

// StatusOf returns "down" with the first fault that is not nil, or "up" if there is
// none.
func StatusOf(faults ...error) Status {
	if err := cmp.Or(faults...); err != nil {
		_, pending := errors.AsType[PendingError](err)
		return Status{Error: err.Error(), Pending: pending}
	}
	return Status{Up: true}
}

// Store says whether learned addresses reach the disk.
type Store struct {
	Enabled bool   `json:"enabled"`
	Up      bool   `json:"up"`
	Error   string `json:"error"`
	Note    string `json:"note,omitempty"` // set while lists may lack addresses that the store has lost
}

// Cluster says whether learned addresses reach the other servers.
type Cluster struct {
	Enabled bool `json:"enabled"`
	Status
	LagSeconds float64 `json:"lag_seconds"` // the time since everything was last sent and read
	Skipped    Skipped `json:"skipped"`
}

// Skipped counts the shared records that were not taken in.
type Skipped struct {
	Malformed     uint64 `json:"malformed"`
	UnknownPortal uint64 `json:"unknown_portal"`
	Refused       uint64 `json:"refused"` // the portal would not have learned them
}

// Source is a file, a catalog or a URL.
type Source struct {
	Name string `json:"name"`
	Status
}

// Sink is the state of a sink, or of one peer of a BGP sink.
type Sink struct {
	Name string `json:"name"`
	Kind string `json:"kind"`
	List string `json:"list"`
	Status
	Note    string `json:"note"`
	Entries int    `json:"entries"`
	Changes uint64 `json:"changes"` // entries added and removed so far
	Errors  uint64 `json:"errors"`
}
