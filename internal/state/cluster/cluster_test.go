package cluster_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/state/cluster"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/test/rig"
)

// server is an engine whose clock runs beside the database's, at a distance.
type server struct {
	*enginetest.Engine
	t      *testing.T
	member *cluster.Member
	file   string
	inUse  atomic.Bool
}

func newServer(t *testing.T, db *rig.Valkey, options string, skew time.Duration) *server {
	p := enginetest.Policy(t, "portal v.test\ncluster "+db.URL()+"\n"+options)
	s := &server{t: t, file: filepath.Join(t.TempDir(), "forgotten")}
	s.Engine = &enginetest.Engine{Engine: engine.New(p, func() time.Time { return time.Now().Add(skew) })}
	s.InUse = func(candidates map[netip.Addr]bool) map[netip.Addr]bool {
		if s.inUse.Load() {
			return candidates
		}
		return nil
	}
	t.Cleanup(s.leave)
	return s
}

func join(t *testing.T, db *rig.Valkey, options string, skew time.Duration) *server {
	s := newServer(t, db, options, skew)
	s.join()
	return s
}

func (s *server) join() {
	s.t.Helper()
	s.member = cluster.Join(s.Engine.Engine, nil, s.Current().Policy.Config.Cluster, s.file, nil)
	s.settle()
}

func (s *server) settle() {
	s.t.Helper()
	rig.Eventually(s.t, "the server to be in step", func() bool { h := s.member.Health(); return h.Up && h.LagSeconds == 0 })
}

func (s *server) leave() {
	if s.member != nil {
		s.member.Close()
		s.member = nil
	}
}

func (s *server) list() string {
	s.Expire()
	return strings.ReplaceAll(s.State("v.test").Served().String(), "/32", "")
}

func await(want string, servers ...*server) {
	for i, s := range servers {
		s.t.Helper()
		rig.Eventually(s.t, fmt.Sprintf("server %d to list %q", i, want), func() bool { return s.list() == want })
	}
}

// during calls step for a length of time.
func during(length time.Duration, step func()) {
	for start := time.Now(); time.Since(start) < length; time.Sleep(10 * time.Millisecond) {
		step()
	}
}

// writes counts the log entries so far.
func writes(db *rig.Valkey) (count int) {
	if match := regexp.MustCompile(`cmdstat_xadd:calls=(\d+)`).FindStringSubmatch(db.Do("INFO", "commandstats")); match != nil {
		count, _ = strconv.Atoi(match[1])
	}
	return count
}

func TestAPortalsOwnKeepSetsThePaceOfItsSharing(t *testing.T) {
	t.Parallel()
	const options = "portal short.test {\nkeep 2s\n}"
	db := rig.StartValkey(t)
	user, other := join(t, db, options, 0), join(t, db, options, 0)
	has := func() bool { other.Expire(); return other.State("short.test").Learned.Sum() == 1 }
	user.inUse.Store(true)
	user.Answer("short.test", 0, "192.0.2.1")
	rig.Eventually(t, "the address to arrive", has)
	during(4*time.Second, func() {
		if !has() {
			t.Fatal("an address with a live connection expired at the other server")
		}
	})
	user.inUse.Store(false)
	rig.Eventually(t, "the address to expire", func() bool { return !has() })
}

func TestAnAddressInUseExpiresNowhereThoughClocksDiffer(t *testing.T) {
	t.Parallel()
	for name, use := range map[string]func(*server){
		"by queries":      func(s *server) { s.Answer("v.test", 0, "192.0.2.1") },
		"by a connection": func(s *server) { s.inUse.Store(true) },
	} {
		for _, skew := range []time.Duration{time.Minute, -time.Minute} {
			t.Run(fmt.Sprint(name, skew), func(t *testing.T) {
				t.Parallel()
				db := rig.StartValkey(t)
				user, other := join(t, db, "keep 3s", skew), join(t, db, "keep 3s", -skew)
				start := time.Now()
				user.Answer("v.test", 0, "192.0.2.1")
				await("192.0.2.1", other)
				during(5*time.Second, func() {
					if use(user); other.list() == "" {
						t.Fatal("it expired at the other server")
					}
				})
				if count, most := writes(db), 2+int(time.Since(start)/(250*time.Millisecond)); count > most {
					t.Errorf("%d writes for one address, want %d at most", count, most)
				}
				user.inUse.Store(false)
				await("", user, other)
				user.leave()
				other.leave()
				rig.Eventually(t, "the database to expire it", func() bool { return db.Do("KEYS", "*:state") == "[]" })
			})
		}
	}
}

func TestASightingAtTheLastMomentIsInTime(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	user, other := join(t, db, "keep 3s", 0), join(t, db, "keep 3s", 0)
	user.Answer("v.test", 0, "192.0.2.1")
	await("192.0.2.1", other)
	time.Sleep(2800 * time.Millisecond)
	user.Answer("v.test", 0, "192.0.2.1")
	during(1500*time.Millisecond, func() {
		if other.list() == "" {
			t.Fatal("it expired at the other server")
		}
	})
}

func TestForgetAndReturnThoughClocksDiffer(t *testing.T) {
	t.Parallel()
	for _, what := range []netip.Addr{netip.MustParseAddr("192.0.2.1"), {}} {
		for _, skew := range []time.Duration{time.Minute, -time.Minute} {
			t.Run(fmt.Sprint(what, skew), func(t *testing.T) {
				t.Parallel()
				db := rig.StartValkey(t)
				a, b, away := join(t, db, "", skew), join(t, db, "", -skew), join(t, db, "", -skew)
				b.Answer("v.test", 0, "192.0.2.1")
				await("192.0.2.1", a, away)
				away.leave()
				time.Sleep(500 * time.Millisecond) // order is promised beyond a round trip
				a.Forget("v.test", what)
				await("", b)
				away.join()
				await("", away, a, b, join(t, db, "", 0))
				b.Answer("v.test", 0, "192.0.2.1")
				await("192.0.2.1", a, b, away, join(t, db, "", 0))
			})
		}
	}
}

func TestASightingAfterAForgetThatHadNotArrivedWins(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	a, b := join(t, db, "", 0), join(t, db, "", 0)
	a.Answer("v.test", 0, "192.0.2.1", "192.0.2.2")
	await("192.0.2.1 192.0.2.2", b)
	db.Do("SAVE")
	db.Kill()
	a.Forget("v.test", netip.Addr{})
	b.Answer("v.test", 0, "192.0.2.2")
	db.Start()
	await("192.0.2.2", a, b, join(t, db, "", 0))
}

func TestLostDataIsPutBack(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*rig.Valkey){
		"the last writes": func(db *rig.Valkey) { db.Kill(); db.Start() },
		"everything":      func(db *rig.Valkey) { db.Do("FLUSHALL") },
		"the states": func(db *rig.Valkey) {
			db.Do(append([]string{"DEL"}, strings.Fields(strings.Trim(db.Do("KEYS", "*:state"), "[]"))...)...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := rig.StartValkey(t)
			a, b := join(t, db, "", 0), join(t, db, "", 0)
			a.Answer("v.test", 0, "192.0.2.1", "192.0.2.2")
			await("192.0.2.1 192.0.2.2", b)
			db.Do("SAVE")
			a.Answer("v.test", 0, "192.0.2.3")
			a.Forget("v.test", netip.MustParseAddr("192.0.2.1"))
			await("192.0.2.2 192.0.2.3", b)
			a.leave() // so a server that only received them must notice
			lose(db)
			await("192.0.2.2 192.0.2.3", join(t, db, "", 0))
		})
	}
}

func TestAReaderThatMissedPartOfALogCatchesUp(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t, "user late on >secret ~* &* +@all")
	writer := join(t, db, "", 0)
	reader := join(t, db, "cluster redis://late:secret@"+db.Addr, 0)
	db.Do("ACL", "SETUSER", "late", "off")
	db.Do("CLIENT", "KILL", "USER", "late")
	writer.Answer("v.test", 0, "192.0.2.1")
	db.Await(":log", "KEYS", "*")
	db.Do("XTRIM", strings.Trim(db.Do("KEYS", "*:log"), "[]"), "MAXLEN", "0")
	db.Do("ACL", "SETUSER", "late", "on")
	await("192.0.2.1", reader)
}

func TestWhatIsReceivedIsNotSentOnAndObeysMaxAddresses(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	a, b := join(t, db, "", 0), join(t, db, "max_addresses 1", time.Minute)
	a.Answer("v.test", time.Minute, "192.0.2.1")
	await("192.0.2.1", b)
	time.Sleep(500 * time.Millisecond)
	a.Answer("v.test", time.Minute, "192.0.2.2")
	await("192.0.2.2", b)
	b.leave()
	b.join()
	b.leave()
	if count := writes(db); count != 2 {
		t.Errorf("%d writes for two addresses", count)
	}
	await("192.0.2.1 192.0.2.2", a)
}

func TestSightingsAddUpInEitherOrder(t *testing.T) {
	t.Parallel()
	for _, first := range []int{0, 1} {
		db := rig.StartValkey(t)
		servers := []*server{newServer(t, db, "keep 1h", 0), newServer(t, db, "keep 1h", 0)}
		servers[0].Answer("early.v.test", 5*time.Hour, "192.0.2.1")
		between := time.Now()
		servers[1].Answer("late.v.test", 0, "192.0.2.1")
		servers[first].join()
		servers[1-first].join()
		var at, expires int64
		stored := db.Do("HGET", strings.Trim(db.Do("KEYS", "*:state"), "[]"), "192.0.2.1 v.test")
		_, _ = fmt.Sscanf(stored, "s %d %d", &at, &expires)
		if at < between.UnixMicro() || expires < between.Add(4*time.Hour).UnixMicro() || strings.Count(stored, ".v.test") != 2 {
			t.Errorf("with server %d first, the record is %q", first, stored)
		}
	}
}

func TestMoreThanTheQueueHoldsStillArrives(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	a, b := join(t, db, "", 0), join(t, db, "", 0)
	db.Kill()
	const count = 70_000
	for addr, i := netip.MustParseAddr("11.0.0.0"), 0; i < count; addr, i = addr.Next(), i+1 {
		a.Answer("v.test", 0, addr.String())
	}
	db.Start()
	rig.Eventually(t, "all to arrive", func() bool { return b.State("v.test").Learned.Sum() == count })
}

// Every release must read these.
func TestFormat1(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	const then, later, far = "1700000000000000", "1700000001000000", " 4000000000000000"
	for _, record := range [][]string{
		{"{portalset:14}:state", "192.0.2.1 v.test", "s " + later + far + far + "\tv.test\twww.v.test"},
		{"{portalset:24}:state", "2001:db8::1 v.test", "s " + later + far + far + "\tv.test"},
		{"{portalset:20}:state", "192.0.2.2 v.test", "f " + later + far + " 0"},
		{"{portalset:2}:state", "192.0.2.3 v.test", "s " + then + far + far + "\tv.test"},
		{"{portalset:1}:state", "192.0.2.4 v.test", "s " + later + far + far + "\tv.test"},
		{"{portalset:32}:state", "* v.test", "f " + then + far + " 0"},
		{"{portalset:14}:head", "format", "1", "id", "1-0", "ends", "4000000000"},
	} {
		db.Do(append([]string{"HSET"}, record...)...)
	}
	s := newServer(t, db, "", 0)
	file := `{"format":1,"forgotten":{"192.0.2.4 v.test":{"at":1700000002000000000,"expires":4000000000000000000,"stamp":1700000002000000}}}`
	if err := os.WriteFile(s.file, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	s.join()
	await("192.0.2.1 2001:db8::1/128", s)

	db.Do("XADD", "{portalset:14}:log", "2-0", "after", "1-0", "192.0.2.1 v.test", "f 1700000003000000"+far+" 0")
	db.Do("HSET", "{portalset:14}:head", "id", "2-0")
	await("2001:db8::1/128", s)
	if skipped := s.member.Health().Skipped; skipped.Malformed > 0 {
		t.Errorf("skipped %+v", skipped)
	}
}

func TestAFileOfForgetsThatCannotBeReadIsNotLost(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	for content, keptAs := range map[string]string{`{"format":2,"forgotten":[]}`: "", `{"format":1,"forg`: ".damaged-*"} {
		s := newServer(t, db, "", 0)
		if err := os.WriteFile(s.file, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		s.join()
		s.Forget("v.test", netip.Addr{})
		s.leave()
		paths, _ := filepath.Glob(s.file + keptAs)
		if got, err := os.ReadFile(strings.Join(paths, " ")); string(got) != content {
			t.Errorf("%s became %q (%v)", content, got, err)
		}
	}
}
