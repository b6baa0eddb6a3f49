package portalset

import (
	"context"
	"net"
	"time"

	"github.com/coredns/coredns/plugin/pkg/transport"
	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/query"
)

// connections belongs to the process, since a connection can outlive a reload.
var connections = query.NewConnections(time.Now)

// beginTurn returns nil unless the query came by plain TCP or TLS, on which the server
// answers one query after the other. An inner look-up is part of its query's turn.
func (h *handler) beginTurn(ctx context.Context, w dns.ResponseWriter) *query.Turn {
	if h.block == nil || h.block.Transport != transport.DNS && h.block.Transport != transport.TLS {
		return nil
	}
	client, isTCP := w.RemoteAddr().(*net.TCPAddr)
	if !isTCP || outerQuery(ctx) != nil {
		return nil
	}
	return connections.Begin(client.AddrPort())
}
