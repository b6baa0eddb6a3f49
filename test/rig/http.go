package rig

import (
	"cmp"
	"crypto/tls"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
)

// Request is an HTTP request.
type Request struct {
	Method string // by default GET
	Path   string // with its query
	Header map[string]string
	From   string      // a source address in 127.0.0.0/8
	TLS    *tls.Config // makes it HTTPS
}

// Response is a whole HTTP answer.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

// Send sends the request to addr on a new connection. It is safe on any goroutine.
func (r Request) Send(addr string) (Response, error) {
	scheme := "http://"
	if r.TLS != nil {
		scheme = "https://"
	}
	request, err := http.NewRequest(r.Method, scheme+addr+r.Path, nil)
	if err != nil {
		return Response{}, err
	}
	for name, value := range r.Header {
		request.Header.Set(name, value)
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(cmp.Or(r.From, "127.0.0.1"))}}
	client := http.Client{Timeout: workPatience, Transport: &http.Transport{
		DialContext: dialer.DialContext, TLSClientConfig: r.TLS, DisableKeepAlives: true, DisableCompression: true,
	}}
	response, err := client.Do(request)
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return Response{Status: response.StatusCode, Header: response.Header, Body: string(body)}, err
}

// Do returns the server's answer, whatever its status.
func (s *Server) Do(request Request) Response {
	s.t.Helper()
	response, err := request.Send(s.HTTPAddr)
	must(s.t, err)
	return response
}

// Get returns the body at path, and expects status 200.
func (s *Server) Get(path string) string {
	s.t.Helper()
	response := s.Do(Request{Path: path})
	if response.Status != http.StatusOK {
		s.t.Fatalf("GET %s: status %d: %s", path, response.Status, response.Body)
	}
	return response.Body
}

// GetJSON decodes the body at path into value.
func (s *Server) GetJSON(path string, value any) {
	s.t.Helper()
	body := s.Get(path)
	if err := json.Unmarshal([]byte(body), value); err != nil {
		s.t.Fatalf("GET %s: %v in %.500s", path, err, body)
	}
}

// List returns the entries of /lists/NAME; name may end in a query.
func (s *Server) List(name string) []string {
	s.t.Helper()
	return strings.Fields(s.Get("/lists/" + name))
}
