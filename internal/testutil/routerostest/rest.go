package routerostest

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

var units = []struct {
	name string
	size time.Duration
}{{"w", 7 * 24 * time.Hour}, {"d", 24 * time.Hour}, {"h", time.Hour}, {"m", time.Minute}, {"s", time.Second}}

func parseTimeout(text string) (total time.Duration, ok bool) {
	for _, unit := range units {
		if number, rest, has := strings.Cut(text, unit.name); has {
			n, err := strconv.Atoi(number)
			if err != nil {
				return 0, false
			}
			total, text = total+time.Duration(n)*unit.size, rest
		}
	}
	return total, text == ""
}

// Fail answers with an error of the router's. The detail may be empty.
func Fail(w http.ResponseWriter, status int, detail string) {
	body := map[string]any{"error": status, "message": http.StatusText(status)}
	if detail != "" {
		body["detail"] = detail
	}
	answer(w, status, body)
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client may be gone
}

func (r *Router) serve(w http.ResponseWriter, request *http.Request) {
	var intercept Interceptor
	if r.locked(func() { intercept = r.intercept }); intercept != nil {
		intercept(w, request, r.route)
	} else {
		r.route(w, request)
	}
}

func (r *Router) route(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	path, _, _ := strings.Cut(request.RequestURI, "?") // as sent, so "%2A" is no "*"
	family, id, isList := strings.Cut(path, "/firewall/address-list")
	ipv6 := family == "/rest/ipv6"
	switch user, password, _ := request.BasicAuth(); {
	case user != User || password != r.password:
		Fail(w, http.StatusUnauthorized, "")
	case path == "/rest/ipv6/settings":
		answer(w, http.StatusOK, map[string]string{"disable-ipv6": strconv.FormatBool(r.noIPv6)})
	case !isList || !ipv6 && family != "/rest/ip":
		Fail(w, http.StatusNotFound, "")
	case id != "":
		r.serveEntry(w, request, ipv6, id[1:])
	case request.Method == http.MethodPut:
		r.put(w, request, ipv6)
	default:
		r.print(w, request, ipv6)
	}
}

func (e *Entry) isIPv6() bool { return strings.Contains(e.Address, ":") }

func (r *Router) print(w http.ResponseWriter, request *http.Request, ipv6 bool) {
	query, records := request.URL.Query(), []map[string]string{}
	properties := strings.Split(query.Get(".proplist"), ",")
	query.Del(".proplist")
	for _, e := range r.entries {
		record, matches := e.record(), e.isIPv6() == ipv6
		for key := range query {
			matches = matches && record[key] == query.Get(key)
		}
		if matches {
			maps.DeleteFunc(record, func(key, _ string) bool { return properties[0] != "" && !slices.Contains(properties, key) })
			records = append(records, record)
		}
	}
	answer(w, http.StatusOK, records)
}

// fieldsOf answers a bad body itself, and then returns nil.
func fieldsOf(w http.ResponseWriter, request *http.Request) (fields map[string]string, timeout time.Duration) {
	if request.Header.Get("Content-Type") != "application/json" || json.NewDecoder(request.Body).Decode(&fields) != nil {
		Fail(w, http.StatusUnsupportedMediaType, "")
		return nil, 0
	}
	for key := range fields {
		if !slices.Contains([]string{"list", "address", "comment", "timeout"}, key) {
			Fail(w, http.StatusBadRequest, "unknown parameter "+key)
			return nil, 0
		}
	}
	timeout, ok := parseTimeout(fields["timeout"])
	if !ok {
		Fail(w, http.StatusBadRequest, "invalid time value for argument timeout")
		return nil, 0
	}
	return fields, timeout
}

func (r *Router) put(w http.ResponseWriter, request *http.Request, ipv6 bool) {
	fields, timeout := fieldsOf(w, request)
	if fields == nil {
		return
	}
	e := &Entry{List: fields["list"], Address: spell(fields["address"]), Comment: fields["comment"], Timeout: timeout}
	r.writes = append(r.writes, "PUT "+e.Address)
	switch {
	case e.isIPv6() != ipv6:
		Fail(w, http.StatusBadRequest, "failure: "+e.Address+" is not a valid dns name")
	case slices.ContainsFunc(r.entries, func(old *Entry) bool { return old.List == e.List && old.Address == e.Address }):
		Fail(w, http.StatusBadRequest, "failure: already have such entry")
	default:
		r.addLocked(e)
		answer(w, http.StatusCreated, e.record())
	}
}

func (r *Router) serveEntry(w http.ResponseWriter, request *http.Request, ipv6 bool, id string) {
	at := slices.IndexFunc(r.entries, func(e *Entry) bool { return e.isIPv6() == ipv6 && e.record()[".id"] == id })
	if at < 0 {
		Fail(w, http.StatusNotFound, "")
		return
	}
	e := r.entries[at]
	if request.Method != http.MethodGet {
		r.writes = append(r.writes, request.Method+" "+e.Address)
	}
	switch request.Method {
	case http.MethodDelete:
		r.entries = slices.Delete(r.entries, at, at+1)
		w.WriteHeader(http.StatusNoContent)
	case http.MethodPatch:
		if fields, timeout := fieldsOf(w, request); fields != nil {
			e.Timeout = timeout
			answer(w, http.StatusOK, e.record())
		}
	default:
		answer(w, http.StatusOK, e.record())
	}
}
