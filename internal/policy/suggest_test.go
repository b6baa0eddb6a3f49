package policy

import (
	"os"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/corefile"
)

func load(t *testing.T, options string) (warnings []string, err error) {
	t.Helper()
	cfg, err := corefile.FromCorefile("Corefile", []byte(". {\nportalset {\n"+options+"\n}\n}"), os.Getenv, nil)
	if err != nil {
		t.Fatal(err)
	}
	_, warnings, err = Load(cfg)
	return warnings, err
}

func TestANameThatIsNearlyRightGetsSuggestions(t *testing.T) {
	const defined = "portal youtube.com {\ngroup youtube\n}\nset office 192.0.2.1\n"
	for member, want := range map[string]string{
		"portal youtube":    `; did you mean "group youtube" or "youtube.com"?`,
		"group youtube.com": `; did you mean "youtube" or "portal youtube.com"?`,
		"portal office":     `; did you mean "set office"?`,
		"set ofifce":        `; did you mean "office"?`,
		"subtract Office":   `; did you mean "office"?`,
		"portal netflix":    `no portal is named "netflix"`,
	} {
		if _, err := load(t, defined+"list l {\n"+member+"\n}"); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", member, err, want)
		}
	}
}

func TestAPortalThatLosesItsNameGetsAWarning(t *testing.T) {
	for options, want := range map[string]bool{
		"portal video.test {\ndomains video-cdn.test\n}": true,
		"portal video.test video-cdn.test":               true,
		"portal video.test video.test video-cdn.test":    false,
		"portal www.video.test video.test":               false,
		"portal video video-cdn.test":                    false,
	} {
		warnings, err := load(t, options)
		if got := strings.Contains(strings.Join(warnings, ""), "add: domains video.test"); err != nil || got != want || !want && warnings != nil {
			t.Errorf("%q: got %q and %v", options, warnings, err)
		}
	}
}
