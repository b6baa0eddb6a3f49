package pull

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"time"

	"golang.org/x/time/rate"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/body"
	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/sys/diag"
)

// WarningHeader is the HTTP header that carries an answer's warning.
const WarningHeader = "Portalset-Warning"

// Answer is a rendered list, or a page of one.
type Answer struct {
	Body *body.Body
	ETag string
	// Warning is empty unless the body covers names that the list does not have.
	Warning string

	stamp time.Time // the date that a dated format has written
}

func etagOf(digest hash.Hash) string { return fmt.Sprintf(`W/"%x"`, digest.Sum(nil)[:16]) }

// Render answers the request once, with no cache.
func (r Request) Render(snapshot *engine.Snapshot, now time.Time) ([]byte, error) {
	list, err := shaping.Select(snapshot, r.Query)
	if err != nil {
		return nil, err
	}
	var whole bytes.Buffer
	if err := r.write(&whole, list, now); err != nil || r.page == (page{}) {
		return whole.Bytes(), err
	}
	from, to, err := r.page.find(body.Of(whole.Bytes()))
	return whole.Bytes()[from:to], err
}

// answer renders the list. old is its last answer, or nil. The ETag comes from a
// rendering with a fixed date, and if it equals old's, old and its date are kept.
func (r Request) answer(list *shaping.List, old *Answer) (*Answer, error) {
	if old == nil {
		old = &Answer{}
	}
	digest, text := sha256.New(), body.NewWriter(old.Body)
	undated := io.MultiWriter(digest, text)
	if r.Format.Dated {
		undated = digest
	}
	if err := r.write(undated, list, time.Unix(0, 0)); err != nil {
		return nil, err
	}
	fresh := &Answer{ETag: etagOf(digest), stamp: time.Now()}
	fresh.Warning = r.Warning(list)
	if fresh.ETag == old.ETag && fresh.Warning == old.Warning {
		return old, nil
	}
	if r.Format.Dated {
		if fresh.stamp.Unix() <= old.stamp.Unix() {
			fresh.stamp = old.stamp.Add(time.Second)
		}
		if err := r.write(text, list, fresh.stamp); err != nil {
			return nil, err
		}
	}
	if fresh.Warning != "" && warningLimit.Allow() {
		diag.Log.Warningf("the list %q as %s: %s", list.Name, r.formatName, fresh.Warning)
	}
	fresh.Body = text.Body()
	return fresh, nil
}

// Warning says what is wrong with the list in this format, or is empty.
func (r Request) Warning(list *shaping.List) string { return r.Format.Warning(list, r.data) }

// warningLimit keeps requests from filling the log.
var warningLimit = rate.NewLimiter(rate.Every(time.Minute), 30)

func (r Request) write(w io.Writer, list *shaping.List, now time.Time) error {
	if list.HasLimit() && (r.data == shaping.IP4 || r.data == shaping.IP6) {
		return errLimitNeedsPrefixes
	}
	if list.HasLimit() && r.data.IsPrefixes() {
		if _, err := list.Fit(r.data); err != nil {
			return err
		}
	}
	lines := &lineWriter{Writer: w}
	err := r.Format.Write(lines, render.Request{
		List: list, Data: r.data, Name: r.name, Template: r.template, Append: r.append,
		Origin: r.Origin, Sites: r.Query.Sites, Time: now, Tally: r.tally,
	})
	if err == nil && r.lastNewline && lines.unfinished {
		_, err = w.Write([]byte("\n"))
	}
	return err
}

// lineWriter notes whether the text so far ends inside a line.
type lineWriter struct {
	io.Writer
	unfinished bool
}

func (w *lineWriter) Write(text []byte) (int, error) {
	if len(text) > 0 {
		w.unfinished = text[len(text)-1] != '\n'
	}
	return w.Writer.Write(text)
}
