package api

import (
	"bytes"
	"cmp"
	"iter"
	"net/http"
	"strconv"

	"github.com/portalset/portalset/internal/list/body"
	"github.com/portalset/portalset/internal/sys/turns"
)

// gathered is for a route whose answer is made for one reader, and can be large. The
// answer is finished first, and then sent within the bound on what readers may hold.
func (a *api) gathered(serve route) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		answer := gatherer{header: http.Header{}}
		if err := serve(&answer, r); err != nil {
			return err
		}
		text := body.Of(answer.Bytes())
		return a.senders.send(w, text, func(w http.ResponseWriter) {
			for name, values := range answer.header {
				w.Header()[name] = values
			}
			writePieces(w, r, cmp.Or(answer.status, http.StatusOK), text.Len(), text.Reader().Pieces(0, text.Len()))
		})
	}
}

// inTurn is [api.gathered] for a route that takes time in proportion to a list. Such
// routes take turns, so that DNS keeps a processor and their memory does not add up.
func (a *api) inTurn(queue *turns.Queue, serve route) route {
	return a.gathered(func(w http.ResponseWriter, r *http.Request) error {
		done, err := queue.Take(r.Context())
		if err != nil {
			return err
		}
		defer done()
		return serve(w, r)
	})
}

// gatherer keeps an answer in memory.
type gatherer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (g *gatherer) Header() http.Header    { return g.header }
func (g *gatherer) WriteHeader(status int) { g.status = status }

func writePieces(w http.ResponseWriter, r *http.Request, status int, length int64, pieces iter.Seq[[]byte]) {
	w.Header().Set("Content-Length", strconv.FormatInt(length, 10))
	w.WriteHeader(status)
	if r.Method == http.MethodHead {
		return
	}
	for piece := range pieces {
		if _, err := w.Write(piece); err != nil {
			return // the client has left, or has stalled
		}
	}
}
