//go:build consumers && !race

package test

import "testing"

func TestSingBoxRunsItsRecipeAsThePageShowsIt(t *testing.T) {
	t.Parallel()
	_, all := showRecipes(t)
	runs := 0
	for _, shown := range all {
		if shown.Router == "sing-box" {
			runSingBoxRecipe(t, shown.step(t, "rule_set"), "mine")
			runs++
		}
	}
	wantEqual(t, "choices of entries", runs, 6)
}
