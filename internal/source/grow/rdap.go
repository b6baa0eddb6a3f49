package grow

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/sys/webclient"
)

const (
	maxAnswer      = 4 << 20
	requestTimeout = time.Minute
)

var (
	errNoNetwork = errors.New("the answer is no RDAP network")
	errPaused    = errors.New("the registry is not to be asked yet")
)

// slowDown is a server's request for a pause (RFC 7480, section 5.5).
type slowDown struct{ pause time.Duration }

func (slowDown) Error() string { return "the server asks us to slow down" }

// ask looks addr up by RDAP. A registered network is a range, so it returns the prefix
// within that range that holds addr, or the zero prefix if there is none.
func ask(ctx context.Context, base string, addr netip.Addr) (netip.Prefix, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	base = strings.TrimSuffix(strings.TrimRight(base, "/"), "/ip")
	response, err := webclient.Get(ctx, base+"/ip/"+addr.String(), map[string]string{"Accept": "application/rdap+json"})
	if err != nil {
		return netip.Prefix{}, err
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK:
	case http.StatusNotFound:
		return netip.Prefix{}, nil
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		return netip.Prefix{}, slowDown{retryAfter(response.Header.Get("Retry-After"))}
	default:
		return netip.Prefix{}, fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	var network struct{ StartAddress, EndAddress string }
	if err := json.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&network); err != nil {
		return netip.Prefix{}, fmt.Errorf("%w: %w", errNoNetwork, err)
	}
	first, firstErr := parseAddr(network.StartAddress)
	last, lastErr := parseAddr(network.EndAddress)
	if err := cmp.Or(firstErr, lastErr); err != nil {
		return netip.Prefix{}, fmt.Errorf("%w: %.200s", errNoNetwork, err.Error())
	}
	for _, prefix := range netipx.IPRangeFrom(first, last).Prefixes() {
		// Some registries answer with the whole address space for an address that is
		// not theirs.
		if prefix.Contains(addr) && prefix.Bits() > 0 {
			return prefix, nil
		}
	}
	return netip.Prefix{}, nil
}

var leadingZeros = regexp.MustCompile(`(^|\.)0+(\d)`)

// parseAddr also reads octets that are padded with zeros, as some registries write
// them. It returns the zero Addr for "".
func parseAddr(text string) (addr netip.Addr, err error) {
	err = addr.UnmarshalText([]byte(leadingZeros.ReplaceAllString(text, "$1$2")))
	return addr, err
}

// retryAfter reads seconds or a date. It is 0 for anything else.
func retryAfter(header string) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	if when, err := http.ParseTime(header); err == nil {
		return time.Until(when)
	}
	return 0
}
