//go:build !nobgp

package bgp

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"

	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// events turns gobgp's log into the peers' health. Only the log says why a
// session does not come up.
type events struct {
	peers *peers
	peer  *peer // nil in the log of the server as a whole
}

func (e events) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		for _, p := range e.peers.all() {
			if attr.Key == "Key" && attr.Value.String() == p.address() {
				e.peer = p
			}
		}
	}
	return e
}

func (e events) WithGroup(string) slog.Handler { return e }

// Enabled spares a working session the debug record of each route.
func (e events) Enabled(_ context.Context, level slog.Level) bool {
	return e.peer != nil && (level > slog.LevelDebug || !e.peer.isUp())
}

func (e events) Handle(_ context.Context, record slog.Record) error {
	field := func(key string) (value string) {
		record.Attrs(func(attr slog.Attr) bool {
			if attr.Key == key {
				value = attr.Value.String()
			}
			return true
		})
		return value
	}
	e.peer.note(record.Message, field)
	return nil
}

func (p *peer) isUp() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status.Up
}

func (p *peer) note(event string, field func(key string) string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.watched == nil || p.status.Up && event != "Peer Down" {
		return
	}
	switch event {
	case "Peer Up":
		p.upLocked()
	case "Peer Down":
		p.failLocked(endCause(field("Reason")))
	case "failed to connect":
		p.told = false
		p.failLocked(p.dialCauseLocked(field("Error")))
	case "outgoing connection established":
		p.dialled = true
	case "try to connect":
		if p.dialled && p.told {
			// A router that has found fault with us hangs up for a while.
			p.failLocked(p.status.Error)
		} else if p.dialled {
			p.failLocked(p.refusalLocked())
		}
	case "sent notification", "received notification":
		code, _ := strconv.ParseUint(field("Code"), 10, 8)
		subcode, _ := strconv.ParseUint(field("Subcode"), 10, 8)
		if code == packet.BGP_ERROR_CEASE && subcode == packet.BGP_ERROR_SUB_CONNECTION_COLLISION_RESOLUTION {
			p.dialled = false // both sides dialled, and the other connection goes on
			return
		}
		p.told = true
		p.failLocked(p.notificationCauseLocked(event == "sent notification", uint8(code), uint8(subcode)))
	}
}

func endCause(reason string) string {
	switch reason {
	case "read-failed", "write-failed":
		reason = "the connection was closed"
	case "hold-timer-expired":
		reason = "the peer fell silent"
	}
	return "the session ended: " + strings.NewReplacer("notification-received", "the peer said", "notification-sent", "we said").Replace(reason)
}

// dialCauseLocked allows for TCP dropping in silence what is signed wrongly.
func (p *peer) dialCauseLocked(fault string) string {
	switch {
	case strings.Contains(fault, "refused"):
		return fmt.Sprintf("connection refused; check that BGP runs on %s", p.Endpoint)
	case strings.Contains(fault, "timeout") && p.ours.Password != "":
		return fmt.Sprintf("no answer from %s; it is down or filtered, or the password is wrong", p.Endpoint)
	case strings.Contains(fault, "timeout"):
		return fmt.Sprintf("no answer from %s; it is down or filtered, or it wants a password", p.Endpoint)
	}
	if _, cause, found := strings.Cut(fault, "connect: "); found {
		fault = cause
	}
	return fmt.Sprintf("cannot reach %s: %s", p.Endpoint, fault)
}

func (p *peer) refusalLocked() string {
	return fmt.Sprintf("it turns the session down; check that it has our address as a neighbour in AS %d", p.ours.AS)
}

func (p *peer) notificationCauseLocked(sent bool, code, subcode uint8) string {
	inOpen := code == packet.BGP_ERROR_OPEN_MESSAGE_ERROR
	what := packet.NewNotificationErrorCode(code, subcode).String()
	switch {
	case inOpen && subcode == packet.BGP_ERROR_SUB_BAD_PEER_AS && sent:
		return fmt.Sprintf("wrong AS: the peer is not in AS %d", p.AS)
	case inOpen && subcode == packet.BGP_ERROR_SUB_BAD_PEER_AS:
		return fmt.Sprintf("wrong AS: the peer does not expect us in AS %d", p.ours.AS)
	case inOpen && subcode == packet.BGP_ERROR_SUB_BAD_BGP_IDENTIFIER:
		return fmt.Sprintf("wrong router_id: check that the peer does not have %s too", p.ours.RouterID)
	case sent && code == packet.BGP_ERROR_FSM_ERROR: // it sent a notification in place of its OPEN
		return p.refusalLocked()
	case sent:
		return "we turned the session down: " + what
	}
	return "it turns the session down: " + what
}
