package api

import (
	"context"
	"crypto/tls"
	"log"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/portalset/portalset/internal/sys/diag"
)

const (
	// maxHead limits a request's head to 64 KiB, since net/http reads 4 KiB beyond it.
	maxHead      = 60 << 10
	headTimeout  = 10 * time.Second
	bodyTimeout  = 10 * time.Second
	idleTimeout  = 2 * time.Minute
	writeTimeout = 10 * time.Minute // enough for a long poll, and then a large list over a slow link
)

// Server is an HTTP server that keeps its socket through reloads.
type Server struct {
	listener    net.Listener
	connections *connections
	server      *http.Server
	tls         atomic.Pointer[tls.Config]
}

// Listen binds addr. Connections wait until [Server.Serve].
func Listen(addr string) (*Server, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, err
	}
	return &Server{listener: listener, connections: newConnections(), server: &http.Server{
		MaxHeaderBytes: maxHead, ReadHeaderTimeout: headTimeout, IdleTimeout: idleTimeout, WriteTimeout: writeTimeout,
		ErrorLog: log.New(serverLog{}, "", 0), ConnContext: withConnection,
	}}, nil
}

// Addr returns the bound address.
func (s *Server) Addr() *net.TCPAddr { return s.listener.Addr().(*net.TCPAddr) }

// SetTLS sets the TLS configuration for new connections. nil means plain HTTP.
func (s *Server) SetTLS(config *tls.Config) {
	if old := s.tls.Swap(config); (old == nil) != (config == nil) {
		s.server.SetKeepAlivesEnabled(false) // closes the idle connections
		s.server.SetKeepAlivesEnabled(true)
	}
}

// Serve answers in the background until Close.
func (s *Server) Serve(handler http.Handler) {
	s.server.Handler = counted(handler)
	go diag.Safely("serving HTTP", func() { _ = s.server.Serve(switchingListener{s.listener, s}) })
}

// Close frees the address and drops the connections.
func (s *Server) Close() {
	_ = s.server.Close()
	_ = s.listener.Close() // in case it never served
}

// switchingListener wraps each new connection in TLS if the server has TLS at that
// moment.
type switchingListener struct {
	net.Listener
	server *Server
}

func (l switchingListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	limitUnsent(socket.(*net.TCPConn))
	config := l.server.tls.Load()
	conn := l.server.connections.add(socket.(*net.TCPConn), config != nil)
	if config != nil {
		return tls.Server(conn, config), nil
	}
	return conn, nil
}

type connectionKey struct{}

func withConnection(ctx context.Context, conn net.Conn) context.Context {
	if secure, is := conn.(*tls.Conn); is {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connectionKey{}, conn)
}

// counted keeps the requests within the limits of [connections].
func counted(handler http.Handler) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		conn := r.Context().Value(connectionKey{}).(*connection)
		if r.ContentLength != 0 {
			// No route reads a body. To keep the connection, net/http would wait for
			// all of it before it sends the answer.
			w.Header().Set("Connection", "close")
			_ = conn.SetReadDeadline(time.Now().Add(bodyTimeout))
		}
		defer conn.end()
		if err := conn.begin(); err != nil {
			w.Header().Set("Connection", "close")
			// A watchdog must not take a busy server for a dead one. Beyond the limit its
			// connection counts as idle, so it keeps no other from being accepted.
			if r.URL.Path != healthPath || isWrite(r) {
				return err
			}
		}
		handler.ServeHTTP(w, r)
		return nil
	}
}

type serverLog struct{}

func (serverLog) Write(line []byte) (int, error) {
	// Anyone can fail a handshake, so logging those as errors would let them fill the
	// log.
	if text := strings.TrimSpace(string(line)); strings.Contains(text, "TLS handshake error") {
		diag.Log.Debug(text)
	} else {
		diag.Log.Error(text)
	}
	return len(line), nil
}
