package routeros

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

const (
	menu4 = "/ip/firewall/address-list"
	menu6 = "/ipv6/firewall/address-list"
)

// addressList makes the requests about one address list of a router.
type addressList struct {
	*client
	name string
}

func escape(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// entries returns all of a menu's entries in the list, or those with address.
func (l addressList) entries(ctx context.Context, menu, address string) ([]entry, error) {
	query := "?list=" + escape(l.name) + "&.proplist=.id,list,address,comment,timeout,disabled"
	if address != "" {
		query += "&address=" + escape(address)
	}
	var entries []entry
	if err := l.do(ctx, listingTime, http.MethodGet, menu+query, nil, &entries); isNotFound(err) {
		return nil, errors.New("there is no REST API at this URL (404); it needs RouterOS 7.1, or 7.9 without TLS")
	} else if err != nil {
		return nil, err
	}
	entries = slices.DeleteFunc(entries, func(e entry) bool { return e.List != l.name })
	for i := range entries {
		entries[i].menu = menu
		if !entries[i].hasID() {
			return nil, errNotREST
		}
	}
	return entries, nil
}

// entries6 returns the list's IPv6 entries, and whether the router has IPv6 enabled.
func (l addressList) entries6(ctx context.Context) (entries []entry, enabled bool, err error) {
	var settings struct {
		Disabled string `json:"disable-ipv6"`
	}
	err = l.do(ctx, requestTime, http.MethodGet, "/ipv6/settings", nil, &settings)
	if settings.Disabled == "true" || refusedWith(err, "no such command") {
		return nil, false, nil
	} else if err != nil && !isNotFound(err) {
		return nil, false, err
	}
	entries, err = l.entries(ctx, menu6, "")
	return entries, true, err
}

// add returns the entry that now holds p, which may be an earlier one.
func (l addressList) add(ctx context.Context, p netip.Prefix) (entry, error) {
	added, address := entry{menu: menu6}, p.String()
	if p.Addr().Is4() {
		added.menu, address = menu4, strings.TrimSuffix(address, "/32") // as the router spells it
	}
	err := l.do(ctx, requestTime, http.MethodPut, added.menu, entry{List: l.name, Address: address, Comment: comment, Timeout: lifetime}, &added)
	if refusedWith(err, "already have such entry") {
		same, err := l.entries(ctx, added.menu, address)
		if len(same) == 0 {
			return entry{}, err // the next check finds the entry, and whose it is
		}
		return same[0], nil
	}
	if err == nil && !added.hasID() {
		err = errNotREST
	}
	return added, err
}

// remove reads the entry first, since after a reboot its ID may belong to another.
func (l addressList) remove(ctx context.Context, e entry) error {
	var now entry
	err := l.do(ctx, requestTime, http.MethodGet, e.path(), nil, &now)
	if err == nil && (!now.ours() || now.List != l.name || now.Address != e.Address) {
		return errors.New("the address list has changed under us")
	} else if err == nil {
		err = l.do(ctx, requestTime, http.MethodDelete, e.path(), nil, nil)
	}
	return ignoreMissing(err)
}

func (l addressList) renew(ctx context.Context, e entry) error {
	return ignoreMissing(l.do(ctx, requestTime, http.MethodPatch, e.path(), entry{Timeout: lifetime}, nil))
}

func ignoreMissing(err error) error {
	if isNotFound(err) || refusedWith(err, "no such item") {
		return nil
	}
	return err
}
