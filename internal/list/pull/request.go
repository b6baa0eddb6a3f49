// Package pull turns the parameters of a list request into its body. The HTTP
// routes, the export command and the file sink share it.
package pull

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/setbuilder"
)

// Request asks for one list in one format.
type Request struct {
	Query  shaping.Query
	Format render.Format
	Origin string // the scheme, host and port by which the server was reached

	key              string
	formatName       string
	data             shaping.Data
	name             string
	template, append string
	lastNewline      bool
	fileSave         bool
	page             page
	tally            *render.Tally // nil except in a preview
}

// Parse reads the parameters of /lists/NAME/FORMAT. The format may be empty.
func Parse(list, format string, values url.Values) (Request, error) {
	r, err := parse(list, cmp.Or(format, values.Get("format"), "text"), values, readSwitch)
	if err != nil {
		return r, err
	}
	r.data, r.lastNewline = cmp.Or(r.data, r.Format.Data[0]), !r.Format.Binary
	return r, r.check()
}

// ParseIplist reads the parameters of iplist's API.
func ParseIplist(values url.Values) (Request, error) {
	r, err := parse(policy.All, values.Get("format"), values, readIplistFlag)
	if err != nil {
		return r, err
	}
	if q := &r.Query; len(q.Sets) > 0 && len(q.Sites)+len(q.Groups) == 0 {
		q.List = ""
	}
	return r, r.check()
}

// parse reads iplist's own three switches with iplistFlag.
func parse(list, format string, values url.Values, iplistFlag switchReader) (r Request, err error) {
	r = Request{
		key: keyOf(list, format, values), formatName: format, data: shaping.Data(values.Get("data")), name: cmp.Or(values.Get("name"), list),
		template: values.Get("template"), append: values.Get("append"),
	}
	if r.Format, err = render.Find(format); err != nil {
		return r, err
	}
	r.Query = shaping.Query{
		List: list, Sites: each(values, "site"), Groups: each(values, "group"), Sets: each(values, "set"),
	}
	if err := cmp.Or(iplistFlag(values, "wildcard", &r.Query.Wildcard), iplistFlag(values, "native", &r.Query.Native), iplistFlag(values, "filesave", &r.fileSave)); err != nil {
		return r, err
	}
	r.Query.Wildcard = r.Query.Wildcard || r.Format.Wildcard
	if err := parseShape(&r.Query.Shape, values); err != nil {
		return r, err
	}
	if r.Query.Exclude, err = parseExclusions(values); err != nil {
		return r, err
	}
	r.page, err = parsePage(values)
	return r, err
}

var errLimitNeedsPrefixes = errors.New("a limit fits prefixes, so data must be cidr, cidr4 or cidr6")

func (r Request) check() error {
	if err := r.Format.Check(r.data); err != nil {
		return err
	}
	if r.Query.HasLimit() && !r.data.IsPrefixes() {
		return errLimitNeedsPrefixes
	}
	return r.page.check(r)
}

func parseShape(q *corefile.Shape, values url.Values) (err error) {
	if err := cmp.Or(readSwitch(values, "tight", &q.Tight), readSwitch(values, "merge", &q.Merge)); err != nil {
		return err
	}
	q.Subtract, q.Avoid = words(values, "subtract"), words(values, "avoid")
	for name, dst := range map[string]*int{"limit": &q.Limit.Total, "limit4": &q.Limit.IPv4, "limit6": &q.Limit.IPv6} {
		if *dst, err = positive(values, name); err != nil {
			return err
		}
	}
	if q.Widest.IPv4, err = length(values, "widest4", 32); err == nil {
		q.Widest.IPv6, err = length(values, "widest6", 128)
	}
	return err
}

func length(values url.Values, name string, longest int) (int, error) {
	bits, err := corefile.ParseLength(cmp.Or(values.Get(name), "0"), longest)
	if err != nil {
		return 0, fmt.Errorf("in %s, %w", name, err)
	}
	return bits, nil
}

func parseExclusions(values url.Values) (x shaping.Exclusions, err error) {
	x.Sites, x.Groups = each(values, "exclude[site]"), each(values, "exclude[group]")
	for _, name := range each(values, "exclude[domain]") {
		// A value that is not a domain can match no entry, so it is ignored.
		if rule, err := domain.Parse(name); err == nil {
			x.Domains = append(x.Domains, rule.Name)
		}
	}
	hosts, err := prefixes(values, "exclude[ip4]", "exclude[ip6]")
	if err != nil {
		return x, err
	}
	x.Hosts = setbuilder.Minimise(slices.DeleteFunc(hosts, func(p netip.Prefix) bool { return !p.IsSingleIP() })...)
	x.Prefixes, err = prefixes(values, "exclude[cidr4]", "exclude[cidr6]")
	return x, err
}

func prefixes(values url.Values, names ...string) (all []netip.Prefix, err error) {
	for _, name := range names {
		for _, text := range each(values, name) {
			p, err := cidr.Parse(text)
			if err != nil {
				return nil, fmt.Errorf("in %s, %w", name, err)
			}
			// As in iplist, a value of the other family is ignored.
			if p.Addr().Is4() == strings.HasSuffix(name, "4]") {
				all = append(all, p)
			}
		}
	}
	return all, nil
}

type switchReader func(values url.Values, name string, on *bool) error

func readSwitch(values url.Values, name string, on *bool) error {
	switch strings.ToLower(values.Get(name)) {
	case "1", "true", "on", "yes":
		*on = true
	case "", "0", "false", "off", "no":
	default:
		return fmt.Errorf("the parameter %s must be on or off, such as 1 or 0, not %.40q", name, values.Get(name))
	}
	return nil
}

// readIplistFlag reads as iplist does, for which even "false" is on.
func readIplistFlag(values url.Values, name string, on *bool) error {
	*on = values.Get(name) != "" && values.Get(name) != "0"
	return nil
}

// each returns the values of a parameter that may repeat, less the empty ones.
func each(values url.Values, name string) []string {
	return slices.DeleteFunc(slices.Sorted(slices.Values(values[name])), func(value string) bool { return value == "" })
}

func words(values url.Values, name string) (words []corefile.Word) {
	for _, text := range each(values, name) {
		words = append(words, corefile.Word{Text: text})
	}
	return words
}

// positive reads a parameter that is a count. It is 0 if absent.
func positive(values url.Values, name string) (int, error) {
	text := values.Get(name)
	n, err := strconv.Atoi(text)
	if text != "" && (err != nil || n < 1) {
		return 0, fmt.Errorf("the parameter %s must be a whole number above zero", name)
	}
	return n, nil
}

// Filename returns the name under which to save the answer, if it should be saved.
func (r Request) Filename() string {
	if r.Format.Attachment == "" && r.fileSave {
		return "ip-list." + r.Format.Extension
	}
	return r.Format.Attachment
}

// notInKey are the parameters that make no difference to the whole body.
var notInKey = []string{"token", "wait", "max_bytes", "after", "filesave"}

// keyOf is the same for two requests on one route that get the same whole body.
func keyOf(list, format string, values url.Values) string {
	kept := maps.Clone(values)
	maps.DeleteFunc(kept, func(name string, _ []string) bool { return slices.Contains(notInKey, name) })
	return fmt.Sprintf("%q %q %s", list, format, kept.Encode())
}

// cacheKey is the same for two requests that get the same whole body.
func (r Request) cacheKey() string {
	// The two routes read the same parameters differently.
	key := fmt.Sprintf("%s %q %q %t %t %t", r.key, r.Query.List, r.data, r.lastNewline, r.Query.Wildcard, r.Query.Native)
	if r.Format.Dated {
		key += r.Origin
	}
	return key
}
