package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/query/recording"
	"github.com/portalset/portalset/internal/steer"
	"github.com/portalset/portalset/internal/sys/devices"
	"github.com/portalset/portalset/internal/sys/turns"
)

// maxDecisions bounds the addresses that one report asks the kernel about.
const maxDecisions = 1024

var errNoRecording = statusError{http.StatusNotFound, errors.New("there is no such recording; one is kept for 15 minutes after it has stopped")}

func (a *api) addRecordingRoutes() {
	// These read the kernel's tables, and must not wait behind a long report.
	queue := turns.New(1)
	a.routes.Handle("POST /api/v1/recordings", route(a.serveStartRecording))
	a.routes.Handle("GET /api/v1/recordings", a.forAdmin(a.serveRecordings))
	a.routes.Handle("GET /api/v1/recordings/{id}", a.showingNames(a.forAdmin(a.inTurn(queue, a.serveRecording))))
	a.routes.Handle("DELETE /api/v1/recordings/{id}", route(a.serveEndRecording))
	a.routes.Handle("GET /api/v1/devices", a.forAdmin(a.inTurn(queue, a.serveDevices)))
}

func (a *api) serveStartRecording(w http.ResponseWriter, r *http.Request) error {
	term, err := parseFor(r)
	if err != nil {
		return err
	}
	client := callerOf(r)
	if query := parseQuery(r.URL.RawQuery); query.Has("client") {
		if client, err = corefile.ParseAddr(strings.TrimSpace(query.Get("client"))); err != nil {
			return fmt.Errorf("in client, %w", err)
		}
	}
	started, err := a.Recorder.Start(devices.AddressesOf(r.Context(), client.WithZone("")), cmp.Or(term, recording.DefaultTerm))
	if err != nil {
		return statusError{http.StatusTooManyRequests, err}
	}
	return writeJSON(w, showRecording(started))
}

func showRecording(r *recording.Recording) map[string]any {
	return map[string]any{"id": r.ID, "client": r.Clients[0], "until": r.Until.UTC()}
}

func (a *api) serveRecordings(w http.ResponseWriter, _ *http.Request) error {
	shown := []map[string]any{}
	for _, running := range a.Recorder.Running() {
		shown = append(shown, showRecording(running))
	}
	return writeJSON(w, map[string]any{"recordings": shown})
}

func (a *api) serveRecording(w http.ResponseWriter, r *http.Request) error {
	found := a.Recorder.Find(r.PathValue("id"))
	if found == nil {
		return errNoRecording
	}
	return writeJSON(w, found.Report(a.Engine.Current(), a.rejectionsFor(r.Context(), found.Clients)))
}

// rejectionsFor returns a test of whether a rule rejects a device's connections to an
// address. It returns nil if no rule rejects anything. An exit that only lacks the
// address's family does not count, since the device then uses the other.
func (a *api) rejectionsFor(ctx context.Context, device []netip.Addr) func(netip.Addr) bool {
	rejectsAll := func(exit string) bool { return exit == "" || exit == corefile.Block }
	if !slices.ContainsFunc(a.Router.Report().Rules, func(rule steer.RuleReport) bool { return rejectsAll(rule.Exit) }) {
		return nil
	}
	decided := map[netip.Addr]bool{}
	return func(to netip.Addr) bool {
		if _, known := decided[to]; !known && len(decided) < maxDecisions {
			from := device[max(0, slices.IndexFunc(device, func(own netip.Addr) bool { return own.Is4() == to.Is4() }))]
			d, err := a.Router.Decide(ctx, to, from)
			decided[to] = err == nil && d.Rejected && rejectsAll(d.Exit)
		}
		return decided[to]
	}
}

func (a *api) serveEndRecording(w http.ResponseWriter, r *http.Request) error {
	if !a.Recorder.End(r.PathValue("id")) {
		return errNoRecording
	}
	return writeJSON(w, map[string]bool{"ended": true})
}

func (a *api) serveDevices(w http.ResponseWriter, r *http.Request) error {
	type shownDevice struct {
		devices.Device
		Sets []string `json:"sets"`
	}
	found, err := devices.List(r.Context())
	p, self, shown := a.Engine.Current().Policy, callerOf(r), []shownDevice{}
	for _, d := range found {
		if !isGateway(p, d) {
			shown = append(shown, shownDevice{d, setsWith(p, d)})
		}
	}
	answer := map[string]any{"self": self, "self_sets": setsWith(p, devices.Device{Addresses: []netip.Addr{self}}), "devices": shown, "error": ""}
	if err != nil {
		answer["error"] = err.Error() // the caller can still record itself
	}
	return writeJSON(w, answer)
}

// isGateway reports whether an exit leads by the device.
func isGateway(p *policy.Policy, d devices.Device) bool {
	return slices.ContainsFunc(p.Config.Steering.Exits, func(exit corefile.Exit) bool {
		return slices.ContainsFunc(exit.Via, func(via netip.Addr) bool { return slices.Contains(d.Addresses, via.WithZone("")) })
	})
}

// setsWith names the sets that have the device's hardware address or one of its addresses.
func setsWith(p *policy.Policy, d devices.Device) []string {
	hardware, hasMAC := mac.Parse(d.MAC)
	names := []string{}
	for _, set := range p.Sets {
		if hasMAC && slices.Contains(set.MACs, hardware) || slices.ContainsFunc(d.Addresses, set.Prefixes.Contains) {
			names = append(names, set.Name)
		}
	}
	return names
}
