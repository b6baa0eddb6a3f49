//go:build !nobgp

package bgp

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"

	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// causeLog is the handler of gobgp's log, from which it learns why a peer is down.
// The peer events say whether a session is up, but nothing of a failed attempt to
// connect, and a graceful restart hides the cause of a session's end from them.
// If gobgp rewords its log, a peer's status thus loses only its detail.
type causeLog struct {
	peers *peers
	peer  *peer // nil in the log of the server as a whole
}

// WithAttrs finds the peer that gobgp names in the attribute "Key".
func (l causeLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		if attr.Key == "Key" {
			l.peer = cmp.Or(l.peers.find(attr.Value.String()), l.peer)
		}
	}
	return l
}

func (l causeLog) WithGroup(string) slog.Handler { return l }

// Enabled skips the debug records of a session that is up, since there is one for each route.
func (l causeLog) Enabled(_ context.Context, level slog.Level) bool {
	return l.peer != nil && (level > slog.LevelDebug || !l.peer.isUp())
}

func (l causeLog) Handle(_ context.Context, record slog.Record) error {
	field := func(key string) (value string) {
		record.Attrs(func(attr slog.Attr) bool {
			if attr.Key == key {
				value = attr.Value.String()
			}
			return true
		})
		return value
	}
	l.peer.readLog(record.Message, field)
	return nil
}

// readLog takes one record of the peer's log.
func (p *peer) readLog(message string, field func(key string) string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if message == "Peer Down" {
		p.endReason = field("Reason") // the peer event follows
	}
	if p.silenceTimer == nil || p.status.Up {
		return
	}
	switch message {
	case "failed to connect":
		p.notified = false
		p.failLocked(p.dialCauseLocked(field("Error")))
	case "outgoing connection established":
		p.connected = true
	case "try to connect":
		if p.connected && p.notified {
			// A router that has sent an error then closes our connections for a while,
			// so the cause is still the same.
			p.failLocked(p.status.Error)
		} else if p.connected {
			p.failLocked(p.refusalLocked())
		}
	case "sent notification", "received notification":
		code, _ := strconv.ParseUint(field("Code"), 10, 8)
		subcode, _ := strconv.ParseUint(field("Subcode"), 10, 8)
		if code == packet.BGP_ERROR_CEASE && subcode == packet.BGP_ERROR_SUB_CONNECTION_COLLISION_RESOLUTION {
			p.connected = false // both sides dialled, and the other connection goes on
			return
		}
		p.notified = true
		p.failLocked(p.notificationCauseLocked(message == "sent notification", uint8(code), uint8(subcode)))
	}
}

// endCause rewords the reason that gobgp gives for the end of a session.
func endCause(reason string) string {
	switch reason {
	case "read-failed", "write-failed":
		reason = "the connection was closed"
	case "hold-timer-expired":
		reason = "the peer fell silent"
	}
	return "the session ended: " + strings.NewReplacer("notification-received", "the peer said", "notification-sent", "we said").Replace(reason)
}

// dialCauseLocked explains a failure to connect. A timeout may mean a wrong
// password, since TCP silently drops what is signed wrongly.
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
