package rig

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"time"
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
	request.Host = cmp.Or(r.Header["Host"], request.Host)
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

// Open connects from a source address in 127.0.0.0/8, and sends text. It reads
// nothing, so the connection is idle or stalled until the caller does.
func (s *Server) Open(from, text string) net.Conn {
	s.t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}, Timeout: Patience}
	conn, err := dialer.Dial("tcp", s.HTTPAddr)
	must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	must(s.t, conn.SetDeadline(time.Now().Add(workPatience)))
	_, _ = io.WriteString(conn, text) // the server may have closed it already
	return conn
}

// Stall asks for path, and returns the answer with its body unread.
func (s *Server) Stall(path string) *http.Response {
	s.t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(s.Open("127.0.0.1", Head(path))), nil)
	must(s.t, err)
	return response
}

// Head returns the text of a GET request, with these further header lines.
func Head(path string, lines ...string) string {
	return strings.Join(append([]string{"GET " + path + " HTTP/1.1", "Host: localhost"}, lines...), "\r\n") + "\r\n\r\n"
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
