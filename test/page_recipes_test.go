//go:build !race

package test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// shownRecipe is a recipe as the page shows it, for one choice of entries.
type shownRecipe struct {
	Router, Data string
	Steps        []string
}

// entriesOfOneTest is what the recipes' list has, for each choice of entries.
var entriesOfOneTest = map[string][]string{
	"cidr": {"11.0.0.0/24", "2001:db8:1::/48"}, "cidr4": {"11.0.0.0/24"}, "cidr6": {"2001:db8:1::/48"},
	"ip4": {"11.0.0.1/32"}, "ip6": {"2001:db8:1::1/128"},
}

// showRecipes returns a server that needs a token, and all the recipes that its page shows.
func showRecipes(t *testing.T) (s *rig.Server, shown []shownRecipe) {
	t.Helper()
	s = serveThreePortals(t, "store off\nhttp {$HTTP_ADDR} {\ntoken a&b'c$d%e?ü\n}")
	s.Browse(t, "recipes", func(_, text string) { shown = append(shown, decode[shownRecipe](t, text)) })
	return s, shown
}

// step returns the first step that holds the text.
func (r shownRecipe) step(t *testing.T, text string) string {
	t.Helper()
	i := slices.IndexFunc(r.Steps, func(step string) bool { return strings.Contains(step, text) })
	if i < 0 {
		t.Fatalf("no step holds %q: %q", text, r.Steps)
	}
	return r.Steps[i] + "\n"
}

func TestPageRecipesRunAsShownForEachChoiceOfEntries(t *testing.T) {
	testenv.Large(t)
	t.Parallel()
	s, all := showRecipes(t)
	urls := regexp.MustCompile(regexp.QuoteMeta("http://"+s.HTTPAddr) + `([^\s'"]+)`)
	ran := map[string]int{}
	for _, shown := range all {
		// The routers that cannot run here must at least be given their lists.
		found := urls.FindAllStringSubmatch(strings.Join(shown.Steps, "\n"), -1)
		wantEqual(t, shown.Router+" has a URL", len(found) > 0, true)
		for _, url := range found {
			s.Get(strings.Replace(url[1], `\3F`, "?", 1))
		}
		for _, recipe := range routerRecipes {
			if recipe.page == shown.Router {
				ran[recipe.format]++
				t.Run(recipe.page+" "+recipe.format+" "+shown.Data, func(t *testing.T) { runShownRecipe(t, s, recipe, shown) })
			}
		}
	}
	wantEqual(t, "runs", ran, map[string]int{"nft": 10, "ipset-restore": 5, "bird": 4, "frr": 5, "wireguard": 5, "bat": 2})
}

// runShownRecipe follows a recipe on a new router, in which a twin of s has the same address.
func runShownRecipe(t *testing.T, s *rig.Server, recipe routerRecipe, shown shownRecipe) {
	t.Parallel()
	b := newRouterBox(t, append(slices.Clip(recipe.programs), "curl")...)
	b.daemon(fmt.Sprintf("env -C '%s' %s '%s' -conf Corefile", s.Dir, strings.Join(s.Env, " "), rig.Binary(t)), "curl -f http://"+s.HTTPAddr+"/health")
	if recipe.prepare != nil {
		recipe.prepare(b, func(text string) string { return shown.step(t, text) })
	}
	for range 2 {
		b.run(shown.step(t, "/lists/all/"+recipe.format), "")
		for _, show := range recipe.show {
			wantAddressesIn(t, show, b.run(show, ""), entriesOfOneTest[shown.Data])
		}
	}
}
