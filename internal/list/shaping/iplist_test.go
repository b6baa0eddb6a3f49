package shaping_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

const excludable = `
portal a.test {
	zones 20.0.0.0/16 30.0.0.0/15 126.0.0.0/7
	replace 30.0.0.0/16 30.0.1.0/24 40.0.0.0/24
	replace 50.0.0.0/16
}
portal b.test {
	zones 20.0.7.0/24
}
set office 10.1.0.0/16 10.2.0.0/16`

func spelled(entries shaping.Entries) string {
	var text []byte
	for e := range entries.All() {
		text = append(e.AppendTo(text), ' ')
	}
	return strings.TrimSpace(string(text))
}

func selected(t *testing.T, e *enginetest.Engine, q shaping.Query, excluded ...string) *shaping.List {
	t.Helper()
	for _, text := range excluded {
		q.Exclude.Prefixes = append(q.Exclude.Prefixes, netip.MustParsePrefix(text))
	}
	list, err := shaping.Select(e.Snapshot(), q)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func TestExclusionDropsOnlyTheEntryThatEqualsIt(t *testing.T) {
	e := enginetest.New(t, excludable)
	e.Answer("a.test", time.Minute, "20.0.0.1", "30.0.1.1", "30.0.2.1", "40.0.0.1", "50.0.0.1", "60.0.0.1")
	const routed = "20.0.0.0/16 30.0.1.0/24 30.0.2.1/32 30.1.0.0/16 40.0.0.0/24 50.0.0.1/32 60.0.0.1/32 126.0.0.0/8"
	const native = "20.0.0.0/16 30.0.0.0/15 40.0.0.1/32 50.0.0.1/32 60.0.0.1/32 126.0.0.0/8"
	for name, c := range map[string]struct {
		native                 bool
		exclude, gone, instead string
	}{
		"half of a zone":                 {exclude: "20.0.0.0/17"},
		"a host in a zone":               {exclude: "20.0.0.1/32"},
		"a key":                          {exclude: "30.0.0.0/16"},
		"a zone over another portal's":   {exclude: "20.0.0.0/16", gone: "20.0.0.0/16", instead: "20.0.7.0/24"},
		"a value":                        {exclude: "30.0.1.0/24", gone: "30.0.1.0/24"},
		"a value outside its key":        {exclude: "40.0.0.0/24", gone: "40.0.0.0/24"},
		"an escalated host":              {exclude: "30.0.2.1/32", gone: "30.0.2.1/32"},
		"a host outside all zones":       {exclude: "60.0.0.1/32", gone: "60.0.0.1/32"},
		"a zone with a key cut out":      {exclude: "30.0.0.0/15", gone: "30.1.0.0/16"},
		"what a key left of a zone":      {exclude: "30.1.0.0/16", gone: "30.1.0.0/16"},
		"a partly public zone":           {exclude: "126.0.0.0/7", gone: "126.0.0.0/8"},
		"the public part of a zone":      {exclude: "126.0.0.0/8", gone: "126.0.0.0/8"},
		"native, with no value":          {native: true},
		"native, a zone with its values": {native: true, exclude: "30.0.0.0/15", gone: "30.0.0.0/15"},
		"native, a host":                 {native: true, exclude: "50.0.0.1/32", gone: "50.0.0.1/32"},
	} {
		want := routed
		if c.native {
			want = native
		}
		want = strings.Join(strings.Fields(strings.Replace(want, c.gone, c.instead, 1)), " ")
		list := selected(t, e, shaping.Query{List: "all", Native: c.native}, strings.Fields(c.exclude)...)
		if got := spelled(list.Entries(shaping.CIDR4)); got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestExclusionAppliesToSetsAndToStatedZones(t *testing.T) {
	e := enginetest.New(t, excludable)
	office := selected(t, e, shaping.Query{List: "office", Native: true}, "10.1.0.0/16", "10.2.0.0/17")
	if got := spelled(office.Entries(shaping.CIDR)); got != "10.2.0.0/16" {
		t.Errorf("the set has %s", got)
	}
	portal := selected(t, e, shaping.Query{List: "a.test"}, "20.0.0.0/16", "126.0.0.0/8").Members[0]
	if got := spelled(portal.Zones(shaping.CIDR4)); got != "30.0.0.0/15" {
		t.Errorf("the zones are %s", got)
	}
}

func TestWildcardComesBeforeExclusion(t *testing.T) {
	e := enginetest.New(t, "portal p www.a.com full:x.a.com www.b.co.uk co.uk www.c.org")
	q := shaping.Query{List: "p", Wildcard: true, Exclude: shaping.Exclusions{Domains: []string{"www.a.com", "c.org"}}}
	if got := spelled(selected(t, e, q).Entries(shaping.Domains)); got != "a.com b.co.uk co.uk" {
		t.Errorf("the domains are %s", got)
	}
}
