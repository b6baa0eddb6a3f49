package corefile

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Cluster holds the "cluster" option. It is the zero value without that option.
type Cluster struct {
	URL    string // it may hold secrets
	Prefix string

	SentinelUser, SentinelPassword string
	CA, Cert, Key                  string // paths of PEM files
}

var (
	databasePath = regexp.MustCompile(`^(/\d{0,9})?$`)

	// clusterParameters has a check for each parameter whose value is not free text.
	clusterParameters = map[string]func(string) bool{
		// The library valkey-go reads these.
		"addr": nil, "master_set": nil, "client_name": nil, "client_cache": nil, "max_retries": nil,
		"db":           regexp.MustCompile(`^\d{1,9}$`).MatchString,
		"protocol":     func(text string) bool { return text == "2" || text == "3" },
		"dial_timeout": isTimeout, "write_timeout": isTimeout,
		"skip_verify": func(text string) bool { _, err := strconv.ParseBool(text); return err == nil },
		// We read these. A brace in the prefix would change the keys' hash tags.
		"prefix":            func(text string) bool { return !strings.ContainsAny(text, "{}") },
		"sentinel_username": nil, "sentinel_password": nil, "tls_ca": nil, "tls_cert": nil, "tls_key": nil,
	}
)

func isTimeout(text string) bool {
	d, err := time.ParseDuration(text)
	return err == nil && d > 0
}

func (p *parser) readCluster(n Node) error {
	if !hasCluster {
		return n.Errorf("this binary was built without it, by the tag nocluster")
	}
	query, err := checkClusterURL(n.Args[0])
	if err != nil {
		return n.Errorf("%w", err)
	}
	file := func(name string) string {
		if !query.Has(name) {
			return ""
		}
		return p.path(Word{Text: query.Get(name)}).Text
	}
	p.Cluster = Cluster{
		URL: n.Args[0], Prefix: Directive,
		SentinelUser: query.Get("sentinel_username"), SentinelPassword: query.Get("sentinel_password"),
		CA: file("tls_ca"), Cert: file("tls_cert"), Key: file("tls_key"),
	}
	if query.Has("prefix") {
		p.Cluster.Prefix = query.Get("prefix")
	}
	return nil
}

// checkClusterURL returns the URL's parameters. Its errors quote nothing from the URL,
// because a password that is not percent-encoded can spill into any part.
func checkClusterURL(text string) (url.Values, error) {
	const encode = "; percent-encode the special characters of a password"
	u, err := url.Parse(text)
	if err != nil || !slices.Contains([]string{"redis", "rediss", "valkey", "valkeys"}, u.Scheme) ||
		u.Hostname() == "" || !databasePath.MatchString(u.Path) || strings.Contains(text, "#") {
		return nil, errors.New("the URL must read redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB][?PARAMETERS]" + encode)
	}
	if password, given := u.User.Password(); given && password == "" {
		return nil, errors.New("the password is empty; is an environment variable unset?")
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, errors.New("the URL's parameters must read NAME=VALUE&NAME=VALUE" + encode)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		isValid, known := clusterParameters[name]
		switch {
		case !known:
			return nil, fmt.Errorf("the URL has an unknown parameter; it takes %s", strings.Join(slices.Sorted(maps.Keys(clusterParameters)), ", "))
		case (strings.HasPrefix(name, "tls_") || name == "skip_verify") && u.Scheme != "rediss" && u.Scheme != "valkeys":
			return nil, fmt.Errorf("%s needs rediss://", name)
		case name == "skip_verify" && query.Get(name) == "":
		case slices.Contains(query[name], ""):
			return nil, fmt.Errorf("%s is empty; is an environment variable unset?", name)
		case isValid != nil && !isValid(query.Get(name)):
			return nil, fmt.Errorf("%s has a value that it cannot take", name)
		}
	}
	if query.Has("tls_cert") != query.Has("tls_key") {
		return nil, errors.New("tls_cert and tls_key go together")
	}
	return query, nil
}
