package test

import (
	"net/http"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func TestTheLongestEntryOfASetDecides(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "set lan 10.0.0.0/30 !10.0.0.0/31 fd00::/8 {\nfrom a.txt b.txt\n}", map[string]string{
		"a.txt": "10.0.0.1\n!fd80::/9\n", "b.txt": "192.0.2.0/25\n!192.0.2.0/24\n",
	})
	wantList(t, s, "lan", "10.0.0.1/32", "10.0.0.2/31", "192.0.2.0/25", "fd00::/9")
	wantList(t, s, "all")
}

func TestSetsAreMembersOfLists(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal other.test\nset extra 198.51.100.0/24\nset more 192.0.2.7\nlist tunnel {\nportal video.test\nset extra\n}")
	resolve(t, s, "video.test", "203.0.113.5")
	resolve(t, s, "other.test", "203.0.113.9")
	wantList(t, s, "tunnel", "198.51.100.0/24", "203.0.113.5/32")
	wantList(t, s, "tunnel?set=more", "192.0.2.7/32", "198.51.100.0/24", "203.0.113.5/32")
	wantList(t, s, "tunnel?site=video.test", "203.0.113.5/32")
	wantEqual(t, "a set alone", s.Get("/?format=text&data=cidr4&set=more"), "192.0.2.7/32")
	wantEqual(t, "with a site", s.Get("/?format=text&data=cidr4&set=more&site=other.test"), "192.0.2.7/32\n203.0.113.9/32")
	wantStatus(t, s, rig.Request{Path: "/lists/tunnel?set=nosuch"}, http.StatusNotFound)
	wantText(t, s.Get("/api/v1/explain?q=198.51.100.1"), `"sets":["extra"],"lists":["tunnel"]`)
}

func TestOptionsFollowTheSetsThatTheyName(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, `portal video.test {
zones 203.0.113.0/31
}
set endpoint {
from endpoint.txt
}
set trusted {
from trusted.txt
}
set routers {
from routers.txt
}
never endpoint
learn_from trusted
http {$HTTP_ADDR} {
allow routers
}`, map[string]string{"endpoint.txt": "203.0.113.0", "trusted.txt": "192.0.2.1", "routers.txt": "127.0.0.0/8"})
	resolve(t, s, "video.test", "198.51.100.1")
	wantList(t, s, "all", "203.0.113.1/32")

	s.WriteFile("trusted.txt", "127.0.0.1")
	s.WriteFile("endpoint.txt", "203.0.113.1")
	awaitList(t, s, "trusted", "127.0.0.1/32")
	awaitList(t, s, "all", "203.0.113.0/32")
	resolve(t, s, "video.test", "198.51.100.1")
	wantList(t, s, "all", "198.51.100.1/32", "203.0.113.0/32")

	s.WriteFile("routers.txt", "192.0.2.1")
	rig.Eventually(t, "403", func() bool { return s.Do(rig.Request{Path: "/lists/all"}).Status == http.StatusForbidden })
}
