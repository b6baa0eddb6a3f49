package doctor

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy/edit"
	"github.com/portalset/portalset/internal/sys/clock"
	"github.com/portalset/portalset/internal/sys/health"
)

// This file has the checks of the parts that already know their own health.

const grantCapability = "Give the server the capability CAP_NET_ADMIN, and restart it. Under systemd, run `systemctl edit portalset` " +
	"and add `AmbientCapabilities=CAP_NET_ADMIN` and `CapabilityBoundingSet=CAP_NET_ADMIN` below `[Service]`."

// cureOf returns the usual cure, unless the error says that a capability is missing.
func cureOf(status health.Status, usual string) string {
	if strings.Contains(status.Error, "CAP_NET_ADMIN") {
		return grantCapability
	}
	return usual
}

func (e *exam) checkClock(context.Context) []Finding {
	now := e.Now()
	text := now.UTC().Format(time.DateTime) + " UTC"
	if clock.IsSet(now.UnixNano()) {
		return []Finding{passed("The clock is set: it says %s.", text)}
	}
	return []Finding{fault(
		"The clock is not set: it says "+text+". Until it is, certificates are refused, so TLS resolvers and downloads fail, and a WireGuard peer may ignore this router.",
		"Name one of the router's time servers by its address, since DNS over TLS cannot look it up without the time. For now, set the clock as root with `date -u -s 'YYYY-MM-DD hh:mm'`.")}
}

func (e *exam) checkRules(context.Context) (faults []Finding) {
	if !e.steering.Enabled {
		return nil
	}
	if !e.steering.Up {
		return []Finding{fault("The kernel does not have the rules, so nothing is steered: "+e.steering.Error+".",
			cureOf(e.steering.Status, "If the server has just started, check again in ten seconds. Otherwise mend what the error names; steering needs Linux 5.11 with nftables."))}
	}
	for _, rule := range e.policy.Config.Steering.Rules {
		for _, client := range rule.Clients {
			if client.Device != "" && e.networkErr == nil && e.network.named(client.Device) == nil {
				faults = append(faults, fault(
					fmt.Sprintf("%s:%d names clients by the device %s, which does not exist, so that matches nobody.", client.File, client.Line, client.Device),
					"Create the device, or correct its name in the Corefile and reload. `ip link` lists the devices."))
			}
		}
	}
	return orPassed(faults, "The kernel has the rules.")
}

func (e *exam) checkExits(context.Context) (findings []Finding) {
	if e.Steering.Broken() { // then every exit is down for the cause that checkRules gives
		return nil
	}
	for _, state := range e.steering.Exits {
		exit, found := e.policy.Exit(state.Name)
		switch {
		case !found:
		case !state.Up:
			findings = append(findings, e.exitDown(exit, state.Error))
		case len(exit.Probes)+len(exit.Resolvers) == 0:
			findings = append(findings, unknown(
				fmt.Sprintf("The link of the exit %s is up, but nothing tests whether its far end answers.", state.Name),
				"In that exit's block, add `resolver ADDRESS` with the tunnel's DNS server, or `probe ADDRESS` with a host that answers pings through it. Then reload."))
		default:
			findings = append(findings, passed("The exit %s is up.", state.Name))
		}
	}
	return findings
}

func (e *exam) exitDown(exit *corefile.Exit, cause string) Finding {
	detail := fmt.Sprintf("The exit %s is down: %s.", exit.Name.Text, cause)
	switch d := e.network.named(exit.Device); {
	case exit.Device != "" && d == nil && e.networkErr == nil:
		return fault(detail, fmt.Sprintf("Start the tunnel that makes the device %s, or correct `dev` in the exit's block and reload.", exit.Device))
	case d != nil && d.Flags&net.FlagUp == 0 && arePlain(d.Name):
		return curedBy(detail, "If a service runs this tunnel, restart that instead.", "ip link set dev "+d.Name+" up")
	}
	return fault(detail, "Restart the tunnel, and see that its far end answers; for WireGuard, `wg show` must give a handshake of the last three minutes. "+
		"If the tunnel itself works, correct the exit's `via`, `probe` or `resolver`, and reload. The exit comes back six seconds after its probes are answered.")
}

func (e *exam) checkSources(context.Context) (faults []Finding) {
	if len(e.health.Sources) == 0 {
		return nil
	}
	for _, source := range e.health.Sources {
		cure := "Mend the file as the error says. It is read again as soon as it changes."
		if corefile.IsURL(source.Name) {
			cure = "See that this machine can download the URL, or correct it in the Corefile and reload. It is tried again by itself."
		}
		if source.Pending {
			faults = append(faults, notYet("The first download of the source %s is still running.", source.Name))
		} else if !source.Up {
			faults = append(faults, fault(fmt.Sprintf("The source %s fails, so it gives only its last good copy, if it has one: %s.", source.Name, source.Error), cure))
		}
	}
	return orPassed(faults, "Every source has been read.")
}

func (e *exam) checkSinks(context.Context) (faults []Finding) {
	// A rule's sets are sinks too, but while the kernel refuses all rules, that is their one fault.
	sinks := slices.DeleteFunc(slices.Clone(e.health.Sinks), func(s health.Sink) bool { return s.Kind == "steer" && !e.steering.Up })
	if len(sinks) == 0 {
		return nil
	}
	for _, sink := range sinks {
		if sink.Pending {
			faults = append(faults, notYet("The sink %s does not have the list %s yet: %s.", sink.Name, sink.List, sink.Error))
		} else if !sink.Up {
			faults = append(faults, fault(fmt.Sprintf("The sink %s is down, so it does not get the changes of %s: %s.", sink.Name, sink.List, sink.Error),
				cureOf(sink.Status, "Mend what the error names, at the sink's target or in its line of the Corefile. The sink then fills its target again by itself.")))
		}
	}
	return orPassed(faults, "Every sink has its list.")
}

func (e *exam) checkStore(context.Context) []Finding {
	switch store := e.health.Store; {
	case !store.Enabled:
		return nil
	case !store.Up:
		return []Finding{fault("The store cannot be written, so a restart would lose what has been learned since: "+store.Error+".",
			fmt.Sprintf("Make room on the disk that holds %s, and let the server write there. It tries again by itself.", e.policy.Config.Store.Text))}
	}
	return []Finding{passed("What is learned reaches the store.")}
}

// usesEdits reports whether edits can be made, or have been.
func (e *exam) usesEdits() bool {
	return e.policy.Config.Edits.Text != "" && (e.policy.Config.HTTP.AdminToken != "" || len(e.policy.Edits) > 0)
}

func (e *exam) checkEdits(context.Context) (faults []Finding) {
	for _, damaged := range edit.DamagedBeside(e.policy.Config.Edits.Text) {
		faults = append(faults, fault(damaged.Detail, damaged.Cure))
	}
	if !e.usesEdits() {
		return faults
	}
	if err := e.EditsFault(); err != nil {
		faults = append(faults, fault(fmt.Sprintf("The file of edits cannot be used, so new edits are refused: %v.", err),
			"Mend what the error names, or name another file with the option `edits`. Then reload."))
	}
	if len(e.policy.SetAside) > 0 && e.policy.AwaitsCatalog() {
		return append(faults, notYet("Some edits may need a portal of the catalog, which has not been downloaded."))
	}
	// The cause is left out, since it may name a device.
	for _, id := range slices.Sorted(maps.Keys(e.policy.SetAside)) {
		faults = append(faults, fault(fmt.Sprintf("The edit %s has no effect, since the Corefile now contradicts it.", id),
			fmt.Sprintf("With the admin token in PORTALSET_TOKEN, `portalset edit list` says why. Change the Corefile back and reload, or drop the edit with `portalset edit undo %s`.", id)))
	}
	return orPassed(faults, "Every edit is in force.")
}

func (e *exam) checkCluster(context.Context) []Finding {
	switch cluster := e.health.Cluster; {
	case !cluster.Enabled:
		return nil
	case !cluster.Up:
		return []Finding{fault("The cluster's database cannot be used, so the servers do not share what they learn: "+cluster.Error+".",
			"Start the database, or correct its address and password in the option `cluster` and reload. The servers then catch up by themselves.")}
	}
	return []Finding{passed("The cluster's database answers.")}
}
