package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/portalset/portalset/internal/policy"
)

const (
	maxStreams = 100
	batchEvery = 500 * time.Millisecond
	// heartbeatEvery is the longest time between batches, so that a reader can detect
	// a dead connection.
	heartbeatEvery = 5 * time.Second
	// stallTimeout limits each write. It replaces writeTimeout, which would end the
	// stream.
	stallTimeout = 10 * time.Second
)

type batch struct {
	Count     uint64    `json:"count"`
	Addresses []arrival `json:"addresses"`
}

func (a *api) serveEvents(w http.ResponseWriter, r *http.Request) error {
	defer a.feed.readers.Add(-1)
	if a.feed.readers.Add(1) > maxStreams {
		return refuse(http.StatusServiceUnavailable, "%d live views are open already", maxStreams)
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds the events back
	if r.Method == http.MethodHead {
		return nil
	}
	seen, _ := a.feed.since(0)
	ticker := time.NewTicker(batchEvery)
	defer ticker.Stop()
	// The guard is checked in every round, because a reload may revoke the reader's
	// access.
	isAllowed := func(p *policy.Policy) bool { return guard(p, w, r) == nil && checkHost(p.Config.HTTP, r) == nil }
	for sent := (time.Time{}); isAllowed(a.Engine.Current().Policy); {
		if count, latest := a.feed.since(seen); count > seen || time.Since(sent) >= heartbeatEvery {
			if !sendBatch(w, batch{count - seen, latest}) {
				break
			}
			seen, sent = count, time.Now()
		}
		select {
		case <-ticker.C:
		case <-r.Context().Done():
			return nil
		}
	}
	return nil
}

// serveLearned gives the latest arrivals, which a live view starts with. They come
// from the engine, since the feed records nothing while no view is open.
func (a *api) serveLearned(w http.ResponseWriter, _ *http.Request) error {
	latest := []arrival{}
	for _, o := range a.Engine.Newest(feedLength) {
		latest = append(latest, arrivalOf(o))
	}
	return writeJSON(w, map[string]any{"addresses": latest})
}

func sendBatch(w http.ResponseWriter, b batch) (delivered bool) {
	control := http.NewResponseController(w)
	data, err := json.Marshal(b)
	if err != nil || control.SetWriteDeadline(time.Now().Add(stallTimeout)) != nil {
		return false
	}
	_, err = fmt.Fprintf(w, "data: %s\n\n", data)
	return err == nil && control.Flush() == nil
}
