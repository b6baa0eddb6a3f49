package watch

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

// With no event, Wait would report nothing: polling alone cannot pass this test.
func TestEachKindOfChangeSendsAnEvent(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(t.TempDir())
	write := func(path string) {
		check(os.MkdirAll(filepath.Dir(path), 0o700))
		check(os.WriteFile(path, []byte(path), 0o600))
	}
	link := func(target, name string) {
		check(os.Symlink(target, "new-link"))
		check(os.Rename("new-link", name))
	}
	write("v1/list")
	write("v2/list")
	write("mount/other")
	link("../v1", "mount/..data")
	link("..data/list", "mount/list")

	var w Watcher
	defer w.Close()
	for _, step := range []struct {
		name   string
		change func()
	}{
		{"the target is written", func() { write("v1/list") }},
		{"a link on the way is swapped", func() { link("../v2", "mount/..data") }},
		{"the new target is replaced", func() { write("spare"); check(os.Rename("spare", "v2/list")) }},
		{"its folder goes", func() { check(os.Rename("v2", "v3")) }},
		{"its folder comes back", func() { check(os.Rename("v3", "v2")) }},
	} {
		w.Follow([]string{"mount/list"})
		stamp := StampOf("mount/list")
		step.change()
		if touched := w.Wait(t.Context(), 20*time.Second); len(touched) == 0 || !stamp.Outdated(touched) {
			t.Errorf("%s: touched %v", step.name, touched)
		}
	}
}
