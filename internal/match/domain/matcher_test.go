package domain

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func rules(t testing.TB, texts ...string) []Rule {
	t.Helper()
	var parsed []Rule
	for _, text := range texts {
		rule, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		parsed = append(parsed, rule)
	}
	return parsed
}

func TestMatcher(t *testing.T) {
	m := NewMatcher([]Patterns{
		{Domains: rules(t, "*.video.test", "ok.ads.video.test"), Except: rules(t, "ads.video.test", "full:www.video.test")},
		{Domains: rules(t, "cdn.video.test", "full:one.test", "пример.test", "tie.test", longestName), Except: rules(t, "tie.test")},
	})
	video := []Match{{Owner: 0, Domain: "video.test"}}
	tests := []struct {
		name, query string
		want        []Match
	}{
		{name: "the domain itself", query: "video.test.", want: video},
		{name: "below it, in any case", query: "a.B.viDEO.Test", want: video},
		{name: "not on a label boundary", query: "myvideo.test."},
		{name: "above it", query: "test."},
		{name: "the root", query: "."},
		{name: "two owners", query: "a.cdn.video.test.", want: []Match{{Owner: 1, Domain: "cdn.video.test"}, video[0]}},
		{name: "excepted", query: "x.ads.video.test."},
		{name: "longer than the exception", query: "ok.ads.video.test.", want: []Match{{Owner: 0, Domain: "ok.ads.video.test"}}},
		{name: "a tie", query: "a.tie.test."},
		{name: "full exception", query: "www.video.test."},
		{name: "below a full exception", query: "a.www.video.test.", want: video},
		{name: "full rule", query: "one.test.", want: []Match{{Owner: 1, Domain: "one.test"}}},
		{name: "below a full rule", query: "a.one.test."},
		{name: "punycode", query: "xn--e1afmkfd.test.", want: []Match{{Owner: 1, Domain: "xn--e1afmkfd.test"}}},
		{name: "escaped dot", query: `a\.video.test.`},
		{name: "escaped dot inside the rule", query: `video\.test.`},
		{name: "escaped last dot", query: `video.test\.`},
		{name: "dot as a number", query: `a\046video.test.`},
		{name: "escaped backslash", query: `a\\.video.test.`, want: video},
		{name: "escaped letters", query: `\086\ideo.test.`, want: video},
		{name: "long only in its escapes", query: strings.Repeat(`\200\201.`, 60) + "video.test.", want: video},
		{name: "unfinished escape", query: `video.test\`},
		{name: "longest name", query: longestName + ".", want: []Match{{Owner: 1, Domain: longestName}}},
		{name: "longer than DNS allows", query: longestName + ".video.test."},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if got := m.Append(nil, tt.query); !slices.Equal(got, tt.want) {
				t.Errorf("Append(%q) = %v, want %v", tt.query, got, tt.want)
			}
		})
	}
}

func TestAppendKeepsEarlierMatches(t *testing.T) {
	m := NewMatcher([]Patterns{{Domains: rules(t, "a.test", "b.test")}})
	got := m.Append(m.Append(nil, "a.test"), "b.test")
	if want := []Match{{Domain: "a.test"}, {Domain: "b.test"}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func longestCovering(rules []Rule, name string) (longest string) {
	for _, rule := range rules {
		covers := name == rule.Name || !rule.Full && strings.HasSuffix(name, "."+rule.Name)
		if covers && len(rule.Name) > len(longest) {
			longest = rule.Name
		}
	}
	return longest
}

func slowMatches(owners []Patterns, name string) (matches []Match) {
	for owner, patterns := range owners {
		if domain := longestCovering(patterns.Domains, name); len(domain) > len(longestCovering(patterns.Except, name)) {
			matches = append(matches, Match{Owner: owner, Domain: domain})
		}
	}
	return matches
}

func TestMatcherAgreesWithSlowModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	randomName := func(maxLabels int) string {
		labels := make([]string, 1+random.IntN(maxLabels))
		for i := range labels {
			labels[i] = []string{"a", "b", "ab"}[random.IntN(3)]
		}
		return strings.Join(labels, ".")
	}
	randomRules := func() (rules []Rule) {
		for range random.IntN(8) {
			rules = append(rules, Rule{Name: randomName(3), Full: random.IntN(3) == 0})
		}
		return rules
	}
	for range 1000 {
		owners := make([]Patterns, random.IntN(6))
		for i := range owners {
			owners[i] = Patterns{Domains: randomRules(), Except: randomRules()}
		}
		m := NewMatcher(owners)
		for range 30 {
			name := randomName(4)
			got := m.Append(nil, strings.ToUpper(name)+".")
			slices.SortFunc(got, func(a, b Match) int { return a.Owner - b.Owner })
			if want := slowMatches(owners, name); !slices.Equal(got, want) {
				t.Fatalf("%s in %+v: got %v, want %v", name, owners, got, want)
			}
		}
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	m := NewMatcher([]Patterns{{Domains: rules(t, "video.test", "cdn.video.test", longestName)}})
	for name, want := range map[string]int{"other.test.": 0, "A.Cdn.VIDEO.test.": 1, `a\.\200.video.test`: 1, longestName: 1} {
		var got int
		allocs := testing.AllocsPerRun(10, func() {
			var buf [4]Match
			got = len(m.Append(buf[:0], name))
		})
		if allocs != 0 || got != want {
			t.Errorf("%s: %d matches in %v allocations, want %d in none", name, got, allocs, want)
		}
	}
}

func BenchmarkAppend(b *testing.B) {
	owners := make([]Patterns, 220)
	for i := range 33000 {
		owner := &owners[i%len(owners)]
		owner.Domains = append(owner.Domains, Rule{Name: fmt.Sprintf("host%d.site%d.test", i, i%len(owners))})
	}
	m := NewMatcher(owners)
	for kind, name := range map[string]string{"hit": "a.host7.site7.test.", "miss": "www.elsewhere.test."} {
		b.Run(kind, func(b *testing.B) {
			var buf [4]Match
			for b.Loop() {
				m.Append(buf[:0], name)
			}
		})
	}
}
