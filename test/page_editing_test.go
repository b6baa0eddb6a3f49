//go:build !race

package test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const twoServices = `portal video video.test {
		zones 203.0.113.0/25
	}
	portal music music.test {
		zones 203.0.113.128/25
	}
	list tunnel {
		portal video
	}
	`

func TestPageMakesEachEditByKeyboardAndUndoesIt(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	browse(t, serve(t, twoServices+withAdmin), "editing")
}

func TestPageLiftsWhatKeepsASiteOutAndAsksBeforeASuffix(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s := serveWithFiles(t, twoServices+withAdmin, map[string]string{editsFile: "{"})
	makeEdits(t, s, "PUT portals/video/pause", "DELETE portals/video/domains/ads.video.test")
	browse(t, s, "obstacles")
}

func TestPageInTwoBrowsersLosesNoEdit(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	browse(t, serve(t, twoServices+withAdmin), "twoBrowsers")
}

func TestPageWithoutAdminTokenSaysHowToEditAndOffersNothing(t *testing.T) {
	t.Parallel()
	browse(t, serve(t, twoServices), "readOnly")
}

func TestPageWhySaysOnlyWhatIsTrue(t *testing.T) {
	t.Parallel()
	s := serve(t, `portal zoned zoned.test {
			zones 203.0.113.0/24 2001:db8::/64
		}
		portal video video.test
		portal music music.test {
			zones 198.51.100.0/24
		}
		set office 192.0.2.7
		never 203.0.113.200
		list tunnel {
			portal zoned video
			subtract office
		}
		file tunnel text list.txt
		list silent {
			portal music
		}
		file silent text Corefile/list.txt`)
	resolve(t, s, "www.video.test", "203.0.113.5")
	s.Upstream.SetRecords("alias.test", "alias.test. 60 IN CNAME www.video.test.", "www.video.test. 60 IN A 203.0.113.5")
	wantAnswer(t, s.Ask("alias.test", dns.TypeA), "203.0.113.5")
	browse(t, s, "why")
}

func TestPageHealthShowsEachFaultAndNoStaleGreen(t *testing.T) {
	t.Parallel()
	missing := httptest.NewServer(http.NotFoundHandler())
	defer missing.Close()
	s := serve(t, twoServices)
	s.Browse(t, "health", func(verb, _ string) {
		options := map[string]string{
			"impossible": "portal chat chat.test\nlist small {\nportal chat\nlimit 1\n}",
			"pending":    "set far {\nfrom " + missing.URL + "\n}\nlist waiting {\nset far\n}",
			"forbidden":  "http {$HTTP_ADDR} {\nallow 192.0.2.1\n}",
		}
		if verb == "stop" {
			s.Stop()
			return
		}
		s.Reload(rig.BySignal, rig.Corefile(twoServices+options[verb]))
		if verb == "impossible" {
			resolve(t, s, "chat.test", "198.51.100.1", "2001:db8::1")
		}
	})
}
