package api

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portalset/portalset/internal/list/body"
)

func TestStalledReadersMakeRoomAndAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all, listener := newSenders(), make(pipes)
		zeros := make([]byte, 12<<20)
		server := &http.Server{Handler: route(func(w http.ResponseWriter, r *http.Request) error {
			length, _ := strconv.Atoi(r.URL.Path[1:])
			text := body.Of(zeros[:length])
			return all.send(w, text, func(w http.ResponseWriter) { _ = text.Copy(w) })
		})}
		go func() { _ = server.Serve(listener) }()
		defer server.Close()
		ask := func(length, wantStatus int) io.Reader {
			t.Helper()
			ours, theirs := net.Pipe()
			listener <- theirs
			fmt.Fprintf(ours, "GET /%d HTTP/1.1\r\nHost: x\r\n\r\n", length)
			response, err := http.ReadResponse(bufio.NewReader(ours), nil) //nolint:bodyclose // the server closes the pipe
			if err != nil || response.StatusCode != wantStatus {
				t.Fatalf("want status %d, got %v (error: %v)", wantStatus, response, err)
			}
			time.Sleep(time.Millisecond)
			return response.Body
		}
		isWhole := func(answer io.Reader) bool {
			_, err := io.Copy(io.Discard, answer)
			return err == nil
		}

		first, second, third := ask(len(zeros), http.StatusOK), ask(len(zeros), http.StatusOK), ask(len(zeros), http.StatusOK)
		if reason, _ := io.ReadAll(ask(len(zeros), http.StatusServiceUnavailable)); !strings.Contains(string(reason), "limit of 40 MiB") {
			t.Errorf("the refusal says %q", reason)
		}
		if !isWhole(ask(500_000, http.StatusOK)) {
			t.Error("a small list was not sent")
		}
		time.Sleep(stalledAfter)
		if !isWhole(ask(len(zeros), http.StatusOK)) || isWhole(first) || !isWhole(second) {
			t.Error("the new reader did not take the place of just the one that stalled first")
		}
		time.Sleep(droppedAfter)
		synctest.Wait()
		all.mu.Lock()
		held := all.held
		all.mu.Unlock()
		if held != 0 || isWhole(third) {
			t.Errorf("a reader that never reads was not dropped; %d bytes are held", held)
		}
	})
}
