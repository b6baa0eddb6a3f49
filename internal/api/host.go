package api

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
)

// localZones are those in which nobody outside can register a name.
var localZones = []string{".localhost", ".lan", ".local", ".internal", ".home.arpa"}

// showingNames guards a route that shows the names which clients looked up. Any site
// can point a name of its own at this server, and its page may then read the answers.
// The browser still sends that name as the Host.
func (a *api) showingNames(serve route) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		if err := checkHost(a.Engine.Current().Policy.Config.HTTP, r); err != nil {
			return err
		}
		return serve(w, r)
	}
}

func checkHost(options corefile.HTTP, r *http.Request) error {
	host := domain.Canonical((&url.URL{Host: r.Host}).Hostname())
	_, notAddress := netip.ParseAddr(host)
	isLocal := !strings.Contains(host, ".") || slices.ContainsFunc(localZones, func(zone string) bool { return strings.HasSuffix(host, zone) })
	if notAddress == nil || isLocal || slices.Contains(options.AllowHosts, host) || hasSecret(r, options.Token) || hasSecret(r, options.AdminToken) {
		return nil
	}
	return refuse(http.StatusForbidden, "the host %.100q may be another site's name for this server; add it to the allow_host option, or send a token", host)
}
