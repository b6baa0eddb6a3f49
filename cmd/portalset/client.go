package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/sys/webclient"
)

// tokenVariable is the environment variable that holds the secret.
const tokenVariable = "PORTALSET_TOKEN"

const cureOfNoServer = "cure: If the server is stopped, start it, as with `systemctl start portalset` or `service portalset start`; " +
	"if it will not start, `portalset check -conf FILE` and its log say why. If it runs, give the address of its option http with -server."

const requestTimeout = 5 * time.Minute

// apiClient calls one server's HTTP API.
type apiClient struct {
	base  *url.URL
	token string
	http  http.Client

	warnings []string // those of the answers so far
}

// newAPIClient takes the server's URL, or its HOST:PORT. The token may be empty.
func newAPIClient(server, token string) (*apiClient, error) {
	if !strings.Contains(server, "://") {
		server = "http://" + server
	}
	base, err := url.Parse(strings.TrimRight(server, "/"))
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Host == "" || strings.ContainsAny(server, "?#") {
		// The text is not repeated, since it may hold a secret.
		return nil, errors.New("the server must be given as http://HOST:PORT or https://HOST:PORT, with no query")
	}
	return &apiClient{base: base, token: strings.TrimSpace(token), http: http.Client{
		Timeout: requestTimeout,
		// A redirect turns a DELETE into a GET, and may lead to a login page.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// requestRoute is a request's path and query.
type requestRoute struct {
	Path  []string // segments, not yet escaped
	Query url.Values
}

// apiRoute returns the route of these segments under /api/v1.
func apiRoute(segments ...string) requestRoute {
	return requestRoute{Path: append([]string{"api", "v1"}, segments...)}
}

// JSON sends a request, and decodes the response into value.
func (c *apiClient) JSON(method string, route requestRoute, value any) error {
	body, err := c.Do(method, route)
	if err == nil && json.Unmarshal(body, value) != nil {
		return fmt.Errorf("%s does not answer as portalset does", c.base.Redacted())
	}
	return err
}

// Do sends a request, and returns the body of a 200 response. If the server refuses,
// the error is the server's own message.
func (c *apiClient) Do(method string, route requestRoute) ([]byte, error) {
	target := c.base.String()
	for _, segment := range route.Path {
		target += "/" + url.PathEscape(segment)
	}
	request, err := http.NewRequest(method, target, nil)
	if err != nil {
		return nil, c.failure(err)
	}
	request.URL.RawQuery = route.Query.Encode()
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.failure(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, c.refusal(response)
	}
	if strings.HasPrefix(response.Header.Get("Content-Type"), "text/html") {
		return nil, fmt.Errorf("%s answers with a web page, and not as portalset does", c.base.Redacted())
	}
	c.warnings = append(c.warnings, response.Header.Values(pull.WarningHeader)...)
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, c.failure(err)
	}
	return body, nil
}

func (c *apiClient) failure(err error) error {
	failure := fmt.Errorf("asking the server at %s: %w", c.base.Redacted(), webclient.WithoutURL(err))
	if op, is := errors.AsType[*net.OpError](err); is && op.Op == "dial" {
		return fmt.Errorf("%w\n%s", failure, cureOfNoServer)
	}
	return failure
}

func (c *apiClient) refusal(response *http.Response) error {
	const longestSentence = 2048
	body, _ := io.ReadAll(io.LimitReader(response.Body, longestSentence))
	sentence := strings.TrimSpace(string(body))
	isPlain := strings.HasPrefix(response.Header.Get("Content-Type"), "text/plain") && !strings.ContainsFunc(sentence, unicode.IsControl)
	if !isPlain || !strings.HasSuffix(sentence, ".") {
		sentence = fmt.Sprintf("%s answers %d %s.", c.base.Redacted(), response.StatusCode, http.StatusText(response.StatusCode))
	}
	if response.StatusCode == http.StatusUnauthorized {
		sentence += " The token is read from " + tokenVariable + "."
	}
	return errors.New(sentence)
}
