//go:build !race

package test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

const filmAddress = "198.51.100.77"

// serveWebSite serves, by every way, a page that says how it was reached and then fetches
// its film from another domain. The ISP drops what goes to the film's address.
func serveWebSite(t *testing.T, n *rig.Network) {
	const port = 8080
	n.Set("www.video.test", video4)
	n.Set("films.video-cdn.test", filmAddress)
	n.ISP.NFT("table inet censor {\nchain arriving {\ntype filter hook prerouting priority 0\nip daddr " + filmAddress + " drop\n}\n}")
	for _, site := range n.Sites() {
		server := &http.Server{ReadHeaderTimeout: rig.Patience, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			if r.URL.Path == "/film" {
				fmt.Fprintf(w, "document.body.append(', film by %s')", site.Name)
				return
			}
			fmt.Fprintf(w, `<!doctype html><body>page by %s<script async src="//films.video-cdn.test:%d/film"></script>`, site.Name, port)
		})}
		listener := site.Listen(port)
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(func() { _ = server.Close() })
	}
}

func TestPageOnAPhoneMendsAHalfWorkingSiteAndPausesIt(t *testing.T) {
	testenv.Large(t)
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	serveWebSite(t, n)
	s := n.NewServer(rig.Config{})
	s.WriteFile("Corefile", rig.RouterCorefile(steeredVideo+`list tunnel {
			portal video
		}
		portal login login.test
		set grounded 192.168.1.200 fd00:1::200
		steer tunnel block {
			clients grounded
		}
		steer tunnel main
		`+strings.Replace(withAdmin, "{$HTTP_ADDR}", ":"+rig.Port(s.HTTPAddr), 1)))
	s.Start()
	awaitRules(t, s)
	n.Browse(n.Client, s, "halfWorkingSite", func(verb, text string) {
		switch verb {
		case "ask":
			visit(t, n, n.Client, text, other4)
		case "crash":
			s.Kill()
			s.Start()
			awaitRules(t, s)
		case "sysctl":
			n.Router.Sysctl(text)
		case "way":
			address, way, _ := strings.Cut(text, " ")
			n.Client.AwaitWay(address, rig.Way(way))
		default:
			t.Fatalf("the story asks to %s", verb)
		}
	})
}
