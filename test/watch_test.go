package test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

func awaitList(t *testing.T, s *rig.Server, name string, entries ...string) {
	t.Helper()
	defer func() {
		if t.Failed() {
			t.Logf("list %s has %v, want %v", name, s.List(name), entries)
		}
	}()
	rig.Eventually(t, "the list to change", func() bool { return slices.Equal(s.List(name), entries) })
}

func awaitSource(t *testing.T, s *rig.Server, source string, up float64) {
	t.Helper()
	rig.Eventually(t, "source_up to change", func() bool {
		value, found := rig.MetricIn(s.Get("/metrics"), "source_up", "source="+source)
		return found && value == up
	})
}

const setFromFile = "set s {\nfrom lists/s.txt\n}"

func TestAPortalTakesNamesHostsAndZonesFromAFile(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "portal my.video {\nfrom v.txt\n}", map[string]string{
		"v.txt": "video.test\n192.0.2.7\nwhat is this?\n198.51.100.0/24\n203.0.113.2-203.0.113.5\n",
	})
	resolve(t, s, "www.video.test", "203.0.113.77")
	wantList(t, s, "my.video", "192.0.2.7/32", "198.51.100.0/24", "203.0.113.2/31", "203.0.113.4/31", "203.0.113.77/32")
	wantList(t, s, "my.video?data=ip4", "192.0.2.7", "203.0.113.77")
	wantList(t, s, "my.video?data=domains", "video.test")
	awaitWarning(t, s, "v.txt:3")
}

func TestAFileIsFollowedHoweverItIsReplaced(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, setFromFile, map[string]string{
		"lists/s.txt": "192.0.2.1", "a/s.txt": "192.0.2.4", "b/s.txt": "192.0.2.6", "target.txt": "192.0.2.8",
	})
	link := func(target, name string) {
		must(t, os.Symlink(target, s.Path("link")))
		must(t, os.Rename(s.Path("link"), s.Path(name)))
	}
	inPlace := func(name, text string) { must(t, os.WriteFile(s.Path(name), []byte(text), 0o600)) }
	for _, step := range []struct {
		change func()
		want   string
	}{
		{func() { inPlace("lists/s.txt", "192.0.2.2") }, "192.0.2.2/32"},
		{func() { s.WriteFile("lists/s.txt", "192.0.2.3") }, "192.0.2.3/32"},
		{func() { must(t, os.RemoveAll(s.Path("lists"))); link("a", "lists") }, "192.0.2.4/32"},
		{func() { inPlace("a/s.txt", "192.0.2.5") }, "192.0.2.5/32"},
		{func() { link("b", "lists") }, "192.0.2.6/32"},
		{func() { link("../target.txt", "b/s.txt") }, "192.0.2.8/32"},
		{func() { s.WriteFile("target.txt", "192.0.2.9") }, "192.0.2.9/32"},
	} {
		step.change()
		awaitList(t, s, "s", step.want)
	}
}

func TestAnIncludedFileIsFollowed(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "portal p {\nfrom data/main\n}", map[string]string{"data/main": "a.test\ninclude:more\n", "data/more": "b.test\n"})
	wantList(t, s, "p?data=domains", "a.test", "b.test")
	s.WriteFile("data/more", "c.test\n")
	awaitList(t, s, "p?data=domains", "a.test", "c.test")
}

func TestAFileThatTurnsBadKeepsItsLastGoodCopy(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, setFromFile, map[string]string{"lists/s.txt": "192.0.2.1"})
	for _, spoil := range []func(){
		func() { s.WriteFile("lists/s.txt", "not a list at all!\n") },
		func() { must(t, os.Remove(s.Path("lists/s.txt"))) },
	} {
		spoil()
		awaitSource(t, s, "lists/s.txt", 0)
		wantList(t, s, "s", "192.0.2.1/32")
		s.WriteFile("lists/s.txt", "192.0.2.1")
		awaitSource(t, s, "lists/s.txt", 1)
	}
	s.WriteFile("lists/s.txt", "")
	awaitList(t, s, "s")
}

func TestAFileIsNotReadWhileItIsBeingRewritten(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, setFromFile+"\nset clock {\nfrom lists/clock.txt\n}", map[string]string{
		"lists/s.txt": "192.0.2.1\n192.0.2.2\n", "lists/clock.txt": "",
	})
	file, err := os.Create(s.Path("lists/s.txt"))
	must(t, err)
	_, err = file.WriteString("192.0.2.3\n")
	must(t, err)
	// Once this later change is live, the server has looked at both files.
	s.WriteFile("lists/clock.txt", "198.51.100.1")
	awaitList(t, s, "clock", "198.51.100.1/32")
	wantList(t, s, "s", "192.0.2.1/32", "192.0.2.2/32")
	must(t, file.Close())
	awaitList(t, s, "s", "192.0.2.3/32")
}

func TestAMissingFileStopsTheStart(t *testing.T) {
	t.Parallel()
	wantNoStart(t, rig.New(t, rig.Config{Corefile: rig.Corefile(setFromFile)}), "Corefile:5", "lists/s.txt", "no such file")
}

func TestTheCatalogIsFollowed(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog c", map[string]string{"c/video/v.json": `{"domains":["video.test"]}`})
	resolve(t, s, "video.test", "203.0.113.5")

	s.WriteFile("c/new/n.json", `{"cidr4":["192.0.2.0/24"]}`)
	awaitList(t, s, "all", "192.0.2.0/24", "203.0.113.5/32")

	s.WriteFile("c/video/v.json", `{"domains":["video.te`)
	awaitSource(t, s, "c", 0)
	s.WaitLog("c/video/v.json:1")
	must(t, os.Remove(s.Path("c/new/n.json")))
	awaitList(t, s, "all", "203.0.113.5/32")

	s.WriteFile("c/video/v.json", `{"domains":["video.test"],"ip4":["198.51.100.1"]}`)
	awaitList(t, s, "all", "198.51.100.1/32", "203.0.113.5/32")
	awaitSource(t, s, "c", 1)
}

func TestACatalogThatIsEmptyForAWhileCostsNothingLearned(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog c", map[string]string{"c/video/v.json": `{"domains":["video.test"]}`})
	resolve(t, s, "video.test", "203.0.113.5")
	must(t, os.Rename(s.Path("c/video"), s.Path("away")))
	awaitSource(t, s, "c", 0)
	if ok, _ := s.TryReload(rig.BySignal, rig.Corefile("catalog c")); ok {
		t.Error("the reload took an emptied catalog")
	}
	must(t, os.Rename(s.Path("away"), s.Path("c/video")))
	awaitSource(t, s, "c", 1)
	wantList(t, s, "all", "203.0.113.5/32")
}

func TestAHalfWrittenFileIsNotReadEvenIfItHasGrown(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, setFromFile+"\nset clock {\nfrom lists/clock.txt\n}", map[string]string{"lists/s.txt": "192.0.2.1", "lists/clock.txt": ""})
	must(t, os.Remove(s.Path("lists/s.txt")))
	file, err := os.Create(s.Path("lists/s.txt"))
	must(t, err)
	fmt.Fprint(file, "192.0.2.1\n198.51.100.0/2")
	s.WriteFile("lists/clock.txt", "198.51.100.1")
	awaitList(t, s, "clock", "198.51.100.1/32")
	wantList(t, s, "s", "192.0.2.1/32")
	fmt.Fprint(file, "4\n")
	must(t, file.Close())
	awaitList(t, s, "s", "192.0.2.1/32", "198.51.100.0/24")
}

func TestAPortalWhoseFileIsAwayForAMomentKeepsWhatItLearned(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, "catalog c", map[string]string{"c/g/v.json": `{"domains":["video.test"]}`, "c/g/other.json": "{}"})
	resolve(t, s, "video.test", "203.0.113.5")
	must(t, os.Rename(s.Path("c/g/v.json"), s.Path("c/g/v.json~")))
	awaitList(t, s, "all")
	must(t, os.Rename(s.Path("c/g/v.json~"), s.Path("c/g/v.json")))
	awaitList(t, s, "all", "203.0.113.5/32")

	s.Stop()
	must(t, os.Rename(s.Path("c/g"), s.Path("away")))
	wantNoStart(t, s, "Corefile:4: catalog: c has no portals")
	must(t, os.Rename(s.Path("away"), s.Path("c/g")))
	s.Start()
	wantList(t, s, "all", "203.0.113.5/32")
}

func TestACatalogThatNoLongerFitsStopsNoOtherSource(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, setFromFile+"\ncatalog c\nlist l {\nportal b\n}", map[string]string{
		"lists/s.txt": "192.0.2.1", "c/g/a.json": "{}", "c/g/b.json": `{"ip4":["203.0.113.1"]}`,
	})
	must(t, os.Remove(s.Path("c/g/b.json")))
	awaitSource(t, s, "c", 0)
	s.WriteFile("lists/s.txt", "192.0.2.2")
	awaitList(t, s, "s", "192.0.2.2/32")
	wantList(t, s, "l", "203.0.113.1/32")
}

func TestTwoAddressColumnsFarApartAreNoRange(t *testing.T) {
	t.Parallel()
	s := serveWithFiles(t, setFromFile, map[string]string{"lists/s.txt": "a,192.0.2.9,203.0.113.112\nb,192.0.2.2,192.0.2.3\n198.51.100.0 0.0.0.255\n"})
	wantList(t, s, "s", "192.0.2.2/31", "198.51.100.0/24")
	awaitWarning(t, s, "s.txt:1")
}
