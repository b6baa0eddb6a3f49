package test

import (
	"testing"

	"github.com/miekg/dns"
)

func TestARecordingSeesAnswersThatAreRepeatedFromStoredBytes(t *testing.T) {
	t.Parallel()
	s := serveFast(t, editable)
	s.Upstream.Set("shop.test", "203.0.113.1")
	askUntilRepeated(t, s, "shop.test", dns.TypeA)

	// The second recording finds the answer counted for the first already.
	for range 2 {
		id, read := startRecording(t, s, "client="+phone)
		asked := 0
		ask := func() *dns.Msg { asked++; return s.AskAs(clientAt(phone), "Shop.test", dns.TypeA) }
		for range 3 {
			untilRepeated(t, s, ask)
			s.Ask("shop.test", dns.TypeA)
		}
		wantEqual(t, "the domains", read().Domains, []recordedDomain{{Domain: "shop.test", Names: []string{"shop.test"}, Portals: []string{}, Queries: asked}})

		makeEdits(t, s, "PUT portals/video.test/domains/shop.test")
		wantList(t, s, "tunnel", "203.0.113.1/32")
		makeEdits(t, s, "DELETE portals/video.test/domains/shop.test")
		adminJSON[struct{}](t, s, "DELETE recordings/"+id)
		untilRepeated(t, s, ask)
	}
}
