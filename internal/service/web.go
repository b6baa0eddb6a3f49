package service

import (
	"crypto/tls"
	"net"
	"net/http"
	"strconv"

	"github.com/portalset/portalset/internal/api"
	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/sys/diag"
)

// web is the HTTP listener, which lives through reloads.
type web struct {
	handler http.Handler
	server  *api.Server // nil while it is off
	addr    string
}

// webChange is the part of a change that concerns the listener.
type webChange struct {
	corefile.HTTP
	tls    *tls.Config
	server *api.Server // already bound; nil if the address stays, or if our own listener blocks it
}

// LoadTLS reads the certificate of the tls option. It returns nil with none.
func LoadTLS(options corefile.HTTP) (*tls.Config, error) {
	if options.Cert.Text == "" || options.Addr.Text == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(options.Cert.Text, options.Key.Text)
	if err != nil {
		return nil, options.Cert.Errorf("%w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}

func (w *web) prepare(options corefile.HTTP) (c webChange, err error) {
	c.HTTP = options
	if c.tls, err = LoadTLS(options); err != nil || options.Addr.Text == "" || options.Addr.Text == w.addr {
		return c, err
	}
	if c.server, err = api.Listen(options.Addr.Text); err != nil && !w.blocks(options.Addr.Text) {
		return c, options.Addr.Errorf("%w", err)
	}
	return c, nil
}

// blocks reports whether our own listener is all that keeps addr from binding,
// as in a change from 127.0.0.1:8053 to :8053.
func (w *web) blocks(addr string) bool {
	host, port, _ := net.SplitHostPort(addr)
	if w.server == nil || port != strconv.Itoa(w.server.Addr().Port) {
		return false
	}
	probe, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	return err == nil && probe.Close() == nil
}

func (c webChange) discard() {
	if c.server != nil {
		c.server.Close()
	}
}

func (w *web) commit(c webChange) {
	if c.Addr.Text != w.addr {
		w.move(c)
	}
	if w.server == nil {
		return
	}
	w.server.SetTLS(c.tls)
	if !w.server.Addr().IP.IsLoopback() && c.Token == "" && !c.Allow.Given() {
		diag.Log.Warningf("http: %s reaches beyond loopback with neither token nor allow, so anyone there can read the lists", w.addr)
	}
}

func (w *web) move(c webChange) {
	previous := w.addr
	w.close()
	if c.Addr.Text == "" {
		return
	}
	server := c.server
	// If the new address cannot be bound after all, go back to the old one.
	for _, addr := range []string{c.Addr.Text, previous} {
		if server == nil {
			var err error
			if server, err = api.Listen(addr); err != nil {
				diag.Log.Error(c.Addr.Errorf("%w", err))
				continue
			}
		}
		w.server, w.addr = server, addr
		server.SetTLS(c.tls)
		server.Serve(w.handler)
		diag.Log.Infof("http: listening on %s", server.Addr())
		return
	}
}

func (w *web) close() {
	if w.server != nil {
		w.server.Close()
	}
	w.server, w.addr = nil, ""
}
