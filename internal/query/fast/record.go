package fast

import (
	"net/netip"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query"
	"github.com/portalset/portalset/internal/query/recording"
)

// record gives a stored answer to the client's recordings, and counts this query. Later
// ones need only the tally.
func (a *answer) record(recorder *recording.Recorder, client netip.Addr, f *finished) {
	reply, sent := new(dns.Msg), new(dns.Msg)
	if reply.Unpack(a.packed) != nil || sent.Unpack(f.packet) != nil || len(sent.Question) == 0 {
		return
	}
	asked := sent.Question[0]
	a.tally.Store(recorder.NewTally(client, asked.Name))
	recorder.NoteQuery(client, asked.Name)
	recorder.NoteAnswer(query.Query{Name: asked.Name, Rewritten: asked.Name, Type: asked.Qtype, Client: client}, reply, sent)
}
