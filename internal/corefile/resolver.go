package corefile

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/sys/dnsclient"
)

const defaultDoHPath = "/dns-query"

var usualPorts = map[dnsclient.Transport]uint16{dnsclient.Plain: dnsPort, dnsclient.TLS: 853, dnsclient.HTTPS: 443}

// Resolver is a DNS server that the Corefile names, with the place where it does.
type Resolver struct {
	dnsclient.Server
	Place
}

// resolversOption adds each of its arguments to dst.
func resolversOption(dst *[]Resolver) Option {
	return Option{Usage: "RESOLVER...", Min: 1, Max: Many, Read: func(n Node) error {
		return appendParsed(dst, n, n.Args, func(text string) (Resolver, error) {
			server, err := ParseResolver(text)
			return Resolver{server, n.Place}, err
		})
	}}
}

// ParseResolver reads a server as the forward plugin spells it: ADDRESS[:PORT],
// with "tls://" or "https://" in front for those transports. These two may have
// a name in place of the address, or after it as in "tls://192.0.2.1%dns.example:853".
// An HTTPS server may have a path.
func ParseResolver(text string) (dnsclient.Server, error) {
	scheme, rest, hasScheme := strings.Cut(text, "://")
	if !hasScheme {
		scheme, rest = string(dnsclient.Plain), text
	}
	host, path, _ := strings.Cut(rest, "/")
	transport := dnsclient.Transport(strings.ToLower(scheme))
	server := dnsclient.Server{Transport: transport, Port: usualPorts[transport]}
	if hasScheme {
		text = strings.TrimSuffix(text, path) // an error must not show the path, which may hold a secret
	}
	var err error
	switch {
	case strings.Contains(host, "@"):
		return server, errors.New("a resolver cannot have a user name or a password")
	case server.Port == 0:
		err = errors.New("it must be an address, or start with tls:// or https://")
	case transport == dnsclient.HTTPS:
		server.Path, err = parseDoHPath(path)
	case path != "":
		err = errors.New("it must be one server's address, and not a file, a prefix or a path")
	}
	if err == nil {
		err = readResolverHost(&server, host)
	}
	if err != nil {
		return server, fmt.Errorf("%.100q is not a resolver: %w", text, err)
	}
	return server, nil
}

func parseDoHPath(path string) (string, error) {
	if path == "" {
		return defaultDoHPath, nil
	}
	if _, err := url.ParseRequestURI("/" + path); err != nil {
		return "", errors.New("its path is not valid")
	}
	return "/" + path, nil
}

func readResolverHost(server *dnsclient.Server, text string) error {
	host, port, hasPort := cutPort(text)
	if hasPort {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil || number == 0 {
			return errors.New("its port must be a number from 1 to 65535")
		}
		server.Port = uint16(number)
	}
	host = strings.NewReplacer("[", "", "]", "").Replace(host)
	name, hasName := "", false
	if server.Transport != dnsclient.Plain { // there, "%" starts the zone of a link-local address
		host, name, hasName = strings.Cut(host, "%")
	}
	addr, err := netip.ParseAddr(host)
	switch {
	case err == nil && (addr.Unmap().IsUnspecified() || addr.IsMulticast()):
		return errors.New("its address is not that of one host")
	case err == nil:
		server.Addr = addr.Unmap()
	case server.Transport == dnsclient.Plain || hasName:
		return errors.New("it needs an IP address, as in 192.0.2.1, [2001:db8::1]:53 or tls://192.0.2.1%dns.example")
	default:
		name, hasName = host, true
	}
	if !hasName {
		return nil
	}
	rule, err := domain.Parse(name)
	if err == nil && (strings.HasPrefix(name, ".") || strings.ContainsAny(name, "*+:")) {
		err = fmt.Errorf("%.100q is not the name of one host", name)
	}
	server.Name = rule.Name
	return err
}

// cutPort takes a port off the end. The last colon of a bare IPv6 address starts none.
func cutPort(text string) (host, port string, found bool) {
	colon := strings.LastIndexByte(text, ':')
	if colon < 0 {
		return text, "", false
	}
	host, port = text[:colon], text[colon+1:]
	if strings.Contains(host, ":") && !strings.ContainsAny(host, "]%") {
		return text, "", false
	}
	return host, port, true
}
