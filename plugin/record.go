package portalset

import (
	"context"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query/recording"
)

// record counts the query if its client is being recorded, and then returns the
// recorder, which must also get the answer.
func (h *handler) record(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, asker asker) *recording.Recorder {
	if h.recorder == nil {
		return nil
	}
	recorder := h.recorder()
	if !recorder.Active() || outerQuery(ctx) != nil {
		return nil
	}
	client := asker.address(w)
	if !recorder.Watches(client) {
		return nil
	}
	recorder.NoteQuery(client, r.Question[0].Name)
	return recorder
}
