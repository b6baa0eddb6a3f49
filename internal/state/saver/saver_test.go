package saver

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/testutil/enginetest"
)

// saving runs test with an engine that is being saved, on a clock that skips
// ahead whenever all is idle. Its argument reads the store's file.
func saving(t *testing.T, keep string, test func(t *testing.T, e *enginetest.Engine, file func() []byte)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "store.db")
		e := &enginetest.Engine{Engine: engine.New(enginetest.Policy(t, "portal v.test\nkeep "+keep), time.Now)}
		s, ready := open(t, path, e.Engine), make(chan struct{})
		close(ready)
		s.Start(ready)
		defer s.Close()
		test(t, e, func() []byte {
			synctest.Wait()
			content, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			return content
		})
	})
}

func TestSteadyTrafficIsWrittenOnceInATenthOfKeep(t *testing.T) {
	saving(t, "100s", func(t *testing.T, e *enginetest.Engine, file func() []byte) {
		var last string
		var writes []time.Time
		for step := range 400 {
			e.Answer("v.test", time.Minute, fmt.Sprint("203.0.113.", step%3))
			time.Sleep(250 * time.Millisecond)
			content := string(file())
			if content != last && step > 8 { // by then nothing is new
				writes = append(writes, time.Now())
			}
			last = content
		}
		for i := 1; i < len(writes); i++ {
			if gap := writes[i].Sub(writes[i-1]); gap < 10*time.Second {
				t.Errorf("two writes were %v apart", gap)
			}
		}
		if len(writes) < 9 {
			t.Errorf("the repeats were written only %d times", len(writes))
		}
	})
}

func TestTheFileStopsGrowingWhileAddressesComeAndGo(t *testing.T) {
	saving(t, "10s", func(t *testing.T, e *enginetest.Engine, file func() []byte) {
		var warm int
		for second := range 200 {
			for i := range 100 {
				e.Answer("v.test", 0, fmt.Sprintf("11.%d.%d.1", i, second))
			}
			time.Sleep(time.Second)
			if e.Expire(); second == 50 {
				warm = len(file())
			}
		}
		if size := len(file()); size > 2*warm { // the file grows by doubling
			t.Errorf("the file grew from %d to %d bytes", warm, size)
		}
	})
}
