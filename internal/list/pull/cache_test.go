package pull

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// ask answers the query of /lists/NAME, or with no name that of iplist's API.
func ask(t testing.TB, c *Cache, list, query string) *Answer {
	t.Helper()
	values, err := url.ParseQuery(query)
	if err != nil {
		t.Fatal(err)
	}
	request, err := ParseIplist(values)
	if list != "" {
		request, err = Parse(list, "", values)
	}
	if err != nil {
		t.Fatal(err)
	}
	answer, err := c.Answer(t.Context(), request)
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

func TestUnchangedListIsNotRenderedAgain(t *testing.T) {
	e := enginetest.New(t, "portal a.test {\nzones 9.9.0.0/16\n}\nportal b.test")
	c := NewCache(e.Engine)
	// Each rendering makes a new entry, even if it keeps the old answer.
	latest := func(query string) any {
		ask(t, c, "a.test", query)
		return c.entries[len(c.entries)-1]
	}
	prefixes, hosts, domains := latest(""), latest("data=ip4"), latest("data=domains")

	e.Answer("b.test", time.Minute, "192.0.2.1")
	if latest("data=ip4") != hosts || latest("max_bytes=100&wait=1s&token=x") != prefixes {
		t.Error("another portal's address, or a page, rendered the list again")
	}
	e.Answer("a.test", time.Minute, "9.9.9.9")
	if latest("") != prefixes || latest("data=domains") != domains {
		t.Error("an address inside a zone rendered the prefixes or the domains again")
	}
	if got := string(ask(t, c, "a.test", "data=ip4").Body.Bytes()); got != "9.9.9.9\n" {
		t.Errorf("the hosts are %q", got)
	}
}

func TestCacheIsBoundedAndKeepsWhatIsInUse(t *testing.T) {
	var zones []string
	for i := range 200 {
		zones = append(zones, fmt.Sprintf("9.%d.0.0/24", i))
	}
	for name, template := range map[string]string{"many": "{data}", "large": "{data}" + strings.Repeat("x", 1000)} {
		c := NewCache(enginetest.New(t, "portal a.test {\nzones "+strings.Join(zones, " ")+"\n}").Engine)
		inUse := ask(t, c, "all", "")
		for i := range maxCached + 10 {
			ask(t, c, "all", fmt.Sprint("format=custom&template=", template, i))
			if ask(t, c, "all", "") != inUse {
				t.Fatalf("%s: the list in use was dropped", name)
			}
		}
		var held, largest int64
		for _, e := range c.entries {
			size := e.answer.Body.Held()
			held, largest = held+size, max(largest, size)
		}
		if held-largest > maxCachedBytes || len(c.entries) > maxCached {
			t.Errorf("%s: the cache holds %d lists of %d bytes", name, len(c.entries), held)
		}
	}
}

func TestListLargerThanTheCacheDoesNotEmptyIt(t *testing.T) {
	c := NewCache(enginetest.New(t, "portal a.test").Engine)
	small := ask(t, c, "all", "data=domains")
	c.put(&entry{key: "huge", held: maxCachedBytes + 1})
	ask(t, c, "all", "data=ip4")
	if c.getLocked("huge") == nil || ask(t, c, "all", "data=domains") != small {
		t.Error("a list was dropped")
	}
}

func TestRoutesDoNotShareAnAnswerForTheSameParameters(t *testing.T) {
	c := NewCache(enginetest.New(t, "portal a.test {\nzones 9.9.0.0/16\n}\nset office 10.1.0.0/16").Engine)
	const query = "format=geoip&data=cidr4&set=office"
	if ask(t, c, "", query).ETag == ask(t, c, "all", query).ETag {
		t.Error("the set alone is the same as all portals with the set")
	}
}

func TestDateIsNoPartOfTheETag(t *testing.T) {
	e := enginetest.New(t, "portal a.test")
	request, err := Parse("all", "switchy", nil)
	if err != nil {
		t.Fatal(err)
	}
	undated, err := request.Render(e.Snapshot(), time.Unix(0, 0))
	if err != nil {
		t.Fatal(err)
	}
	got := ask(t, NewCache(e.Engine), "all", "format=switchy")
	digest := sha256.Sum256(undated)
	if string(got.Body.Bytes()) == string(undated) || got.ETag != fmt.Sprintf(`W/"%x"`, digest[:16]) {
		t.Errorf("got the ETag %s for:\n%s", got.ETag, got.Body.Bytes())
	}
}
