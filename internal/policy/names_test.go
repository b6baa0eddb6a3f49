package policy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

func namesOf(t *testing.T, options, name string) *policy.Names {
	t.Helper()
	p := enginetest.Policy(t, options)
	list, _ := p.List(name)
	return p.Names(list)
}

func TestAListsNamesAreItsDomainsLessWhatIsExceptedOrSubtracted(t *testing.T) {
	names := namesOf(t, `
		portal video video.test tie.test deep.chat.test {
			except ads.video.test mail.video.test
		}
		portal mail mail.video.test
		portal chat chat.test live.video.test tie.test {
			except open.live.video.test
		}
		portal spared spared.live.video.test
		list removed {
			portal chat
			subtract spared
		}
		list l {
			portal video mail
			subtract removed
		}`, "l")
	for name, want := range map[string]bool{
		"video.test": true, "WWW.Video.TEST.": true, "other.test": false, ".": false,
		"ads.video.test": false, "x.ads.video.test": false,
		"mail.video.test": true, // another member has it
		"live.video.test": false, "open.live.video.test": true, "spared.live.video.test": true,
		"tie.test": false, "chat.test": false, "deep.chat.test": true,
	} {
		if got := names.Has(name); got != want {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
	if allocations := testing.AllocsPerRun(100, func() { names.Has("X.open.live.video.test.") }); allocations > 0 && !testenv.Race {
		t.Errorf("a look-up makes %v allocations", allocations)
	}
}

func covers(name string, self, below bool, probe string) bool {
	return self && probe == name || below && strings.HasSuffix(probe, "."+name)
}

func TestAnOutlineSaysWhatHasSays(t *testing.T) {
	ruled, probes := []string{"t"}, []string(nil)
	for i := 0; strings.Count(ruled[i], ".") < 3; i++ {
		ruled = append(ruled, "a."+ruled[i], "b."+ruled[i])
	}
	for _, name := range ruled {
		probes = append(probes, name, "x."+name)
	}
	random, deepest := rand.New(rand.NewPCG(1, 2)), 0
	rules := func(most int) (text string) {
		for range 1 + random.IntN(most) {
			text += " " + []string{"", "", "full:"}[random.IntN(3)] + ruled[random.IntN(1+random.IntN(len(ruled)))]
		}
		return text
	}
	for range 1000 {
		options := "list inner {\nportal p2\nsubtract p3\n}\nlist l {\nportal p0 p1\nsubtract inner\n}\n"
		for i := range 4 {
			options += fmt.Sprintf("portal p%d%s {\nexcept%s\n}\n", i, rules(3), rules(2))
		}
		names := namesOf(t, options, "l")
		outline, tooWide := names.Outline(), false
		deepest = max(deepest, len(outline.Layers))
		for _, probe := range probes {
			inDomains := slices.ContainsFunc(outline.Domains, func(r domain.Rule) bool { return covers(r.Name, true, !r.Full, probe) })
			exact := inDomains && outline.Layers == nil
			for depth, layer := range outline.Layers {
				if slices.ContainsFunc(layer, func(b policy.Branch) bool { return covers(b.Name, b.Self, b.Below, probe) }) {
					exact = depth%2 == 0
				}
			}
			if want := names.Has(probe); exact != want || want && !inDomains {
				t.Fatalf("%s should be %v in %+v of\n%s", probe, want, outline, options)
			}
			tooWide = tooWide || inDomains && !exact
		}
		if tooWide != (len(outline.Exceptions) > 0) {
			t.Fatalf("wrong exceptions in %+v of\n%s", outline, options)
		}
	}
	if deepest < 3 {
		t.Errorf("no case had more than %d layers", deepest)
	}
}
