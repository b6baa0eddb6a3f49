// Package web takes the place of the library by which CoreDNS's plugin "prometheus"
// serves over TLS, in the router's build alone. Plain HTTP does not use it.
//
// That library brings in text/template, which calls methods by name. The linker must
// then keep every exported method of the whole program, which costs megabytes.
package web

import (
	"errors"
	"log/slog"
	"net"
	"net/http"
)

var errOmitted = errors.New("the router's build serves metrics over plain HTTP only; use the full build for TLS")

// FlagConfig has the fields that CoreDNS sets.
type FlagConfig struct {
	WebListenAddresses *[]string
	WebSystemdSocket   *bool
	WebConfigFile      *string
}

// Validate refuses every TLS configuration.
func Validate(string) error { return errOmitted }

// Serve refuses to serve.
func Serve(net.Listener, *http.Server, *FlagConfig, *slog.Logger) error { return errOmitted }
