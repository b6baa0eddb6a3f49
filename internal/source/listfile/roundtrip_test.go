package listfile_test

import (
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/listfile"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/setbuilder"
)

var unread = strings.Fields("ippool pac switchy")

func write(t *testing.T, e *enginetest.Engine, format string, values url.Values) []byte {
	t.Helper()
	request, err := pull.Parse("all", format, values)
	if err != nil {
		t.Fatal(err)
	}
	body, err := request.Render(e.Snapshot(), e.Now())
	if err != nil {
		t.Fatal(err)
	}
	return body
}

// meaning lists a content's names and merged prefixes.
func meaning(c *listfile.Content) (all []string) {
	for _, rule := range c.Domains {
		all = append(all, rule.Name)
	}
	hosts, zones := listfile.Addresses(c)
	prefixes := append([]netip.Prefix(nil), zones.Prefixes()...)
	for addr := range hosts.All() {
		prefixes = append(prefixes, cidr.Host(addr))
	}
	for _, p := range setbuilder.Minimise(prefixes...).Merge().Prefixes() {
		all = append(all, p.String())
	}
	return all
}

func TestOurFormatsReadBackOrAreRefused(t *testing.T) {
	for name, options := range map[string]func(t *testing.T) string{
		"empty": func(*testing.T) string { return "" },
		"small": func(*testing.T) string {
			return "portal video video.test .ua {\nzones 192.0.2.0/24 198.51.100.7 2001:db8::/48 2001:db8:1::1\n}"
		},
		"catalog": func(t *testing.T) string { return "catalog " + testenv.Shared(t, "iplist/golden/catalog") },
	} {
		t.Run(name, func(t *testing.T) {
			e := enginetest.New(t, options(t))
			text, _ := render.Find("text")
			for _, name := range render.Names() {
				format, _ := render.Find(name)
				for _, data := range format.Data {
					if text.Check(data) == nil {
						t.Run(fmt.Sprint(name, "/", data), func(t *testing.T) { roundTrip(t, e, name, string(data)) })
					}
				}
			}
		})
	}
}

func roundTrip(t *testing.T, e *enginetest.Engine, format, data string) {
	values := url.Values{"data": {data}, "name": {`a "b" $c; add address=10.0.0.1`}}
	switch format {
	case "custom":
		values.Set("template", "{data} # {site}")
	case "wildcard":
		values.Set("wildcard", "1")
	case "json":
		values.Set("native", "1") // it has the zones as they are stored
	}
	text, err := listfile.Parse("text", write(t, e, "text", values), nil)
	if err != nil {
		t.Fatal(err)
	}
	body := write(t, e, format, values)
	c, err := listfile.Parse(format, body, nil)
	if slices.Contains(unread, format) {
		if err == nil && (c.Entries > 0 || text.Entries > 0) {
			t.Fatalf("it is read as %.200q", meaning(c))
		}
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	got, want := meaning(c), meaning(text)
	if format == "rpz" { // it leaves out a name that lies under another
		want = slices.DeleteFunc(want, func(name string) bool {
			return slices.ContainsFunc(got, func(over string) bool { return strings.HasSuffix(name, "."+over) })
		})
	}
	warnings := slices.DeleteFunc(c.Warnings, func(w string) bool { return strings.Contains(w, "its parts are united") })
	if !slices.Equal(got, want) || len(warnings) > 0 {
		t.Errorf("%d entries, want %d; warnings %q; the body starts\n%.600s", len(got), len(want), c.Warnings, body)
	}
}

func TestExceptionsSurviveTheRoundTrip(t *testing.T) {
	e := enginetest.New(t, "portal video a.test y.x.a.test b.test {\nexcept full:a.test x.a.test full:z.b.test\n}")
	for _, format := range []string{"singbox", "srs", "rpz"} {
		c, err := listfile.Parse(format, write(t, e, format, url.Values{"data": {"domains"}}), nil)
		if err != nil || c.Warnings != nil {
			t.Fatalf("%s: got %+v and %v", format, c, err)
		}
		matcher := domain.NewMatcher([]domain.Patterns{{Domains: c.Domains, Except: c.Except}})
		for name, want := range map[string]bool{
			"a.test": false, "w.a.test": true, "x.a.test": false, "w.x.a.test": false, "y.x.a.test": true, "b.test": true, "z.b.test": false, "w.z.b.test": true,
		} {
			if got := matcher.Append(nil, name) != nil; got != want {
				t.Errorf("%s: %v less %v has %s: %v", format, c.Domains, c.Except, name, got)
			}
		}
	}
}
