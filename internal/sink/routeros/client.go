package routeros

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/sys/webclient"
)

const (
	connectTime = 5 * time.Second
	requestTime = 15 * time.Second
	listingTime = 70 * time.Second // the router gives up after 60 s
	// maxReply has room for some 250,000 entries, which is more than a router lists in 60 s.
	maxReply = 32 << 20
)

var errNotREST = errors.New("the reply is not that of RouterOS's REST API; check the URL")

// client speaks to one router, and to nothing else: it uses no proxy and follows
// no redirect, since the password would go along.
type client struct {
	http           *http.Client
	host, base     string
	user, password string
}

func newClient(o options) *client {
	u := o.url
	return &client{
		host: u.Host, user: o.user, password: o.password,
		base: u.Scheme + "://" + u.Host + strings.TrimSuffix(strings.TrimRight(u.EscapedPath(), "/"), "/rest") + "/rest",
		http: &http.Client{
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
			Transport: &http.Transport{
				DialContext:         (&net.Dialer{Timeout: connectTime}).DialContext,
				TLSHandshakeTimeout: requestTime,
				MaxConnsPerHost:     parallel + 2, // one is for renewals, and one for a listing
				MaxIdleConnsPerHost: parallel + 2,
			},
		},
	}
}

// do sends body and decodes the reply into result. Either may be nil.
func (c *client) do(ctx context.Context, limit time.Duration, method, path string, body, result any) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var payload []byte
	if body != nil {
		payload, _ = json.Marshal(body) // it holds only strings
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(payload))
	if err != nil {
		return err
	}
	request.SetBasicAuth(c.user, c.password)
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return transportFault(err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	switch {
	case err != nil:
		return transportFault(err)
	case len(reply) > maxReply:
		return fmt.Errorf("the router's reply is over the limit of %d MiB; give the list a limit, and remove its entries on the router", maxReply>>20)
	case response.StatusCode/100 != 2:
		return c.refusal(response.StatusCode, reply)
	case result != nil && json.Unmarshal(reply, result) != nil:
		return errNotREST
	}
	return nil
}

func transportFault(err error) error {
	err = webclient.WithoutURL(err)
	if bad, is := errors.AsType[*tls.CertificateVerificationError](err); is {
		return fmt.Errorf("the router's certificate is not trusted (%w); it must name the URL's host, and SSL_CERT_FILE must hold it or its authority", bad.Err)
	}
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return errors.New("the router does not answer")
	case strings.Contains(err.Error(), "handshake failure"):
		return fmt.Errorf("%w; check that the service www-ssl has a certificate", err)
	}
	return err
}

// refusal is a reply whose status is not 2xx.
type refusal struct {
	status       int
	detail, text string
}

func (r *refusal) Error() string { return r.text }

func (c *client) refusal(status int, reply []byte) *refusal {
	var body struct{ Detail string }
	_ = json.Unmarshal(reply, &body) // the status says enough without it
	r := &refusal{status: status, detail: body.Detail}
	switch {
	case status == http.StatusUnauthorized:
		r.text = fmt.Sprintf("wrong password for the user %q, or its group lacks the policy rest-api (401)", c.user)
	case status == http.StatusForbidden || strings.Contains(r.detail, "not enough permissions"):
		r.text = fmt.Sprintf("the group of the user %q needs the policies read, write, api and rest-api", c.user)
	case status/100 == 3:
		r.text = fmt.Sprintf("the URL redirects (%d), and the password does not follow; give the router's own URL", status)
	case strings.Contains(r.detail, "Session closed"):
		r.text = "the router cut a request off after 60 s (Session closed); if this lasts, give the list a limit"
	default:
		r.text = fmt.Sprintf("the router answers %d: %.200q", status, c.withoutPassword(cmp.Or(r.detail, http.StatusText(status))))
	}
	return r
}

func (c *client) withoutPassword(text string) string {
	if c.password == "" {
		return text
	}
	header := base64.StdEncoding.EncodeToString([]byte(c.user + ":" + c.password))
	return strings.NewReplacer(header, "***", c.password, "***").Replace(text)
}

// refusedWith reports whether err is a refusal by the router whose detail has these words.
func refusedWith(err error, detail string) bool {
	r, is := errors.AsType[*refusal](err)
	return is && strings.Contains(r.detail, detail)
}

func isNotFound(err error) bool {
	r, is := errors.AsType[*refusal](err)
	return is && r.status == http.StatusNotFound
}
