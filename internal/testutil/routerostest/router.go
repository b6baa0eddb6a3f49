// Package routerostest is a stand-in for the address lists of RouterOS's REST
// API, written from MikroTik's manual.
package routerostest

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// The account that a new router has.
const (
	User     = "portalset"
	Password = "router-7c41e9"
)

// Router serves on loopback. Its clock moves only by [Router.Pass].
type Router struct {
	*httptest.Server

	mu          sync.Mutex
	password    string
	intercept   Interceptor
	noIPv6      bool
	entries     []*Entry
	lastID      int
	writes      []string
	connections int
}

// Entry is a record. One with no Timeout is static.
type Entry struct {
	List, Address, Comment string
	Timeout                time.Duration
	Disabled               bool

	id int
}

// Interceptor stands before the router, whose own handler is next.
type Interceptor func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc)

// Start runs a router until the test ends.
func Start(t testing.TB, withTLS bool) *Router {
	r := &Router{password: Password}
	r.Server = httptest.NewUnstartedServer(http.HandlerFunc(r.serve))
	r.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			r.locked(func() { r.connections++ })
		}
	}
	if withTLS {
		r.StartTLS()
	} else {
		r.Start()
	}
	t.Cleanup(r.Close)
	return r
}

func (r *Router) locked(work func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	work()
}

// SetPassword changes the account's password.
func (r *Router) SetPassword(password string) { r.locked(func() { r.password = password }) }

// Intercept sets the interceptor; nil is none.
func (r *Router) Intercept(i Interceptor) { r.locked(func() { r.intercept = i }) }

// DisableIPv6 is "/ipv6 settings set disable-ipv6".
func (r *Router) DisableIPv6(disable bool) { r.locked(func() { r.noIPv6 = disable }) }

// Add makes an entry as the router's owner would.
func (r *Router) Add(e Entry) { r.locked(func() { r.addLocked(&e) }) }

func (r *Router) addLocked(e *Entry) {
	r.lastID++
	e.id, e.Address = r.lastID, spell(e.Address)
	r.entries = append(r.entries, e)
}

// spell writes an IPv4 host without its length, and an IPv6 host with it.
func spell(address string) string {
	if addr, err := netip.ParseAddr(address); err == nil && addr.Is6() {
		return address + "/128"
	} else if strings.Contains(address, ":") {
		return address
	}
	return strings.TrimSuffix(address, "/32")
}

// Remove deletes the entries with this address.
func (r *Router) Remove(address string) {
	r.drop(func(e *Entry) bool { return e.Address == address })
}

func (r *Router) drop(doomed func(*Entry) bool) {
	r.locked(func() { r.entries = slices.DeleteFunc(r.entries, doomed) })
}

// Pass moves the clock on.
func (r *Router) Pass(d time.Duration) {
	r.drop(func(e *Entry) bool {
		if e.Timeout == 0 {
			return false
		}
		e.Timeout -= d
		return e.Timeout <= 0
	})
}

// Reboot loses the dynamic entries and the connections, and frees their ids.
func (r *Router) Reboot() {
	r.drop(func(e *Entry) bool { return e.Timeout != 0 })
	r.locked(func() {
		r.lastID = 0
		for _, e := range r.entries {
			r.lastID = max(r.lastID, e.id)
		}
	})
	r.CloseClientConnections()
}

// Entries returns a list's entries as sorted lines of "ADDRESS COMMENT", with
// " static" after those that have no timeout.
func (r *Router) Entries(list string) (lines []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.entries {
		if line := e.Address + " " + e.Comment; e.List == list && e.Timeout == 0 {
			lines = append(lines, line+" static")
		} else if e.List == list {
			lines = append(lines, line)
		}
	}
	slices.Sort(lines)
	return lines
}

// Writes returns "METHOD ADDRESS" for each attempt at a change since the last call.
func (r *Router) Writes() (writes []string) {
	r.locked(func() { writes, r.writes = r.writes, nil })
	return writes
}

// Connections returns how many the router has taken.
func (r *Router) Connections() (n int) {
	r.locked(func() { n = r.connections })
	return n
}

func (e *Entry) record() map[string]string {
	record := map[string]string{
		".id": fmt.Sprintf("*%X", e.id), "list": e.List, "address": e.Address, "disabled": fmt.Sprint(e.Disabled), "dynamic": fmt.Sprint(e.Timeout != 0),
	}
	if e.Comment != "" {
		record["comment"] = e.Comment
	}
	left := e.Timeout
	for _, unit := range units {
		if left >= unit.size {
			record["timeout"] += fmt.Sprint(int64(left/unit.size), unit.name)
			left %= unit.size
		}
	}
	return record
}
