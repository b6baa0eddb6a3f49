package dnsclient

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	messageType   = "application/dns-message"
	httpsIdleTime = time.Minute
	maxHeaders    = 16 << 10
)

// overHTTPS is the transport of RFC 8484. It uses no proxy and follows no
// redirect, since either would take the query another way than the one chosen.
type overHTTPS struct {
	url       string
	transport *http.Transport
}

func newHTTPS(server Server, dialer *net.Dialer, secure *tls.Config) *overHTTPS {
	// net/http lets a dial outlive the request that began it.
	dialer.Timeout = exchangeTimeout
	return &overHTTPS{
		url: "https://" + strings.TrimSuffix(server.withPort(server.certifiedName()), ":443") + server.Path,
		transport: &http.Transport{
			DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
				return dialer.DialContext(ctx, network, server.dialAddress())
			},
			TLSClientConfig: secure, TLSHandshakeTimeout: exchangeTimeout, ForceAttemptHTTP2: true,
			MaxConnsPerHost: maxStreams, MaxIdleConnsPerHost: maxStreams, IdleConnTimeout: httpsIdleTime,
			DisableCompression: true, MaxResponseHeaderBytes: maxHeaders,
			// All queries share one HTTP/2 connection, so its silent death must be noticed.
			HTTP2: &http.HTTP2Config{SendPingTimeout: idleTime, PingTimeout: exchangeTimeout},
		},
	}
}

func (h *overHTTPS) exchange(ctx context.Context, deadline time.Time, packed []byte, question dns.Question) (*dns.Msg, error) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	body, err := h.post(ctx, packed)
	if err != nil {
		if ctx.Err() != nil {
			h.transport.CloseIdleConnections() // they may be dead, as in [pool.exchangeOn]
		}
		return nil, err
	}
	reply := new(dns.Msg)
	if err := reply.Unpack(body); err != nil {
		return nil, fmt.Errorf("the reply is no DNS message: %w", err)
	}
	if !answers(reply, question) {
		return nil, errOtherReply
	}
	return reply, nil
}

func (h *overHTTPS) post(ctx context.Context, packed []byte) ([]byte, error) {
	clear(packed[:2]) // the RFC asks for the ID 0
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url, bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	// The empty Idempotency-Key is not sent. It lets net/http repeat the request
	// if the server has closed the idle connection.
	request.Header = http.Header{"Content-Type": {messageType}, "Accept": {messageType}, "User-Agent": {"portalset"}, "Idempotency-Key": nil}
	response, err := h.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the HTTP status is %d", response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, dns.MaxMsgSize))
}

func (h *overHTTPS) close() { h.transport.CloseIdleConnections() }
