// Package webclient makes the outgoing HTTP requests for downloads and RDAP.
package webclient

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"
)

const (
	headTimeout  = 30 * time.Second
	maxRedirects = 10
	maxHead      = 256 << 10
)

var client = &http.Client{Transport: newTransport(), CheckRedirect: func(next *http.Request, via []*http.Request) error {
	// The URL that we came from may hold a secret.
	next.Header.Del("Referer")
	switch {
	case len(via) >= maxRedirects:
		return errors.New("too many redirects")
	case via[0].URL.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("it redirects from https to plain http")
	}
	if check, given := next.Context().Value(redirectCheck{}).(func(string) error); given {
		return check(next.URL.Host)
	}
	return nil
}}

type redirectCheck struct{}

// CheckingRedirects returns a context under which [Get] calls check before it follows
// a redirect to a host. An error from check ends the request.
func CheckingRedirects(ctx context.Context, check func(host string) error) context.Context {
	return context.WithValue(ctx, redirectCheck{}, check)
}

func newTransport() *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = headTimeout
	transport.MaxResponseHeaderBytes = maxHead
	return transport
}

// Get requests a URL. It leaves out the headers whose value is empty.
func Get(ctx context.Context, location string, headers map[string]string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, location, nil)
	if err != nil {
		return nil, WithoutURL(err)
	}
	request.Header.Set("User-Agent", "portalset")
	for name, value := range headers {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	response, err := client.Do(request)
	return response, WithoutURL(err)
}

// WithoutURL removes the URL from an error of net/http, since it may hold a secret.
func WithoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
