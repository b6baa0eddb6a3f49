package pull

import (
	"fmt"
	"net/url"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// poll starts that many long polls for the portal a.test, and passes on their answers.
func poll(t *testing.T, c *Cache, count int, parameters func(i int) url.Values) <-chan *Answer {
	has, answers := ask(t, c, "a.test", "").ETag, make(chan *Answer, count)
	for i := range count {
		go func() {
			request, _ := Parse("a.test", "", parameters(i))
			answer, err := c.Await(t.Context(), request, func(etag string) bool { return etag == has }, time.Minute)
			if err != nil {
				t.Error(err)
			}
			answers <- answer
		}()
		synctest.Wait()
	}
	return answers
}

func noParameters(int) url.Values { return nil }

func TestWaitersCostNothingWhileOtherListsChange(t *testing.T) {
	allocations := func(waiters int) (count uint64) {
		synctest.Test(t, func(t *testing.T) {
			e := enginetest.New(t, "portal a.test\nportal b.test")
			answers := poll(t, NewCache(e.Engine), waiters, noParameters)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for i := range 200 {
				e.Answer("b.test", time.Minute, fmt.Sprint("192.0.2.", i))
				time.Sleep(50 * time.Millisecond)
			}
			runtime.ReadMemStats(&after)
			count = after.Mallocs - before.Mallocs
			if len(answers) > 0 {
				t.Error("a poll has ended early")
			}
		})
		return count
	}
	if one, many := allocations(1), allocations(1000); many > 2*one {
		t.Errorf("one waiter costs %d allocations, and a thousand cost %d", one, many)
	}
}

func TestOneRenderingServesAllWaitersAndAllWhoQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := enginetest.New(t, "portal a.test")
		c := NewCache(e.Engine)
		answers := poll(t, c, 300, noParameters)
		e.Answer("a.test", time.Minute, "192.0.2.1")
		first := <-answers
		for range 299 {
			if <-answers != first || string(first.Body.Bytes()) != "192.0.2.1/32\n" {
				t.Fatal("a waiter got an answer of its own, or a wrong one")
			}
		}

		done, _ := c.fitting.Take(t.Context())
		pulled := make(chan error)
		for range 300 {
			go func() {
				request, _ := Parse("a.test", "", url.Values{"limit": {"5"}})
				_, err := c.Answer(t.Context(), request)
				pulled <- err
			}()
		}
		synctest.Wait()
		done()
		for range 300 {
			if err := <-pulled; err != nil {
				t.Error(err)
			}
		}
		if len(c.watches)+len(c.flights) > 0 {
			t.Errorf("%d watches and %d flights are left", len(c.watches), len(c.flights))
		}
	})
}

func TestWaitersWithParametersOfTheirOwnAllGetTheChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := enginetest.New(t, "portal a.test")
		answers := poll(t, NewCache(e.Engine), 600, func(i int) url.Values { return url.Values{"name": {fmt.Sprint("router", i)}} })
		start := time.Now()
		e.Answer("a.test", time.Minute, "192.0.2.1")
		for range 600 {
			if answer := <-answers; answer == nil || string(answer.Body.Bytes()) != "192.0.2.1/32\n" || time.Since(start) > 5*time.Second {
				t.Fatalf("after %v a waiter got %+v", time.Since(start), answer)
			}
		}
	})
}
