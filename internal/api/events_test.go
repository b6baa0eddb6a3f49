package api

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// pipes is a listener with no buffers, so a reader that stalls blocks the next write.
type pipes chan net.Conn

func (p pipes) Accept() (net.Conn, error) {
	if conn, open := <-p; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error   { close(p); return nil }
func (p pipes) Addr() net.Addr { return &net.TCPAddr{} }

func (p pipes) askForEvents() net.Conn {
	ours, theirs := net.Pipe()
	p <- theirs
	fmt.Fprint(ours, "GET /api/v1/events HTTP/1.0\r\n\r\n")
	return ours
}

func TestEventsDropAStalledReaderAndOutliveTheWriteTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, listener := enginetest.New(t, "portal video.test"), make(pipes)
		a := New(Backend{Engine: e.Engine, Metrics: http.NotFoundHandler()}).(*api)
		server := &http.Server{Handler: a, WriteTimeout: time.Minute}
		go func() { _ = server.Serve(listener) }()
		defer server.Close()

		stalled, reading := listener.askForEvents(), listener.askForEvents()
		defer stalled.Close()
		defer reading.Close()
		lines := bufio.NewScanner(reading)
		next := func() (b batch) {
			for lines.Scan() {
				if data, found := strings.CutPrefix(lines.Text(), "data: "); found && json.Unmarshal([]byte(data), &b) == nil {
					return b
				}
			}
			t.Fatal("the stream has ended")
			return b
		}
		for start := time.Now(); time.Since(start) < 2*server.WriteTimeout; {
			next()
		}
		if open := a.feed.readers.Load(); open != 1 {
			t.Errorf("%d streams are open, want only the one that is read", open)
		}

		for i := range 250 {
			e.Answer("video.test", time.Minute, fmt.Sprint("203.0.113.", i))
		}
		if b := next(); b.Count != 250 || len(b.Addresses) != 100 || b.Addresses[99].Address.String() != "203.0.113.249" {
			t.Errorf("want a count of 250 with the last 100, got %+v", b)
		}
	})
}
