package test

import (
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/sys/health"
	"github.com/portalset/portalset/test/rig"
)

const clusterSecret = "hush-41d9"

func wantNoClusterSecret(t *testing.T, text string) {
	t.Helper()
	if strings.Contains(text, clusterSecret) {
		t.Errorf("the password is in:\n%s", text)
	}
}

func TestClusterFaultIsNamedOnceAndDNSGoesOn(t *testing.T) {
	t.Parallel()
	const right = "requirepass " + clusterSecret
	for name, c := range map[string]struct {
		config []string
		spoil  func(*rig.Valkey)
		cause  string
		mend   func(*rig.Valkey)
	}{
		"dead": {config: []string{right}, spoil: (*rig.Valkey).Kill, cause: "connection refused", mend: (*rig.Valkey).Start},
		"hung": {config: []string{right}, spoil: (*rig.Valkey).Pause, cause: "no answer in time"},
		"wrong password": {config: []string{"requirepass other"}, cause: "WRONGPASS",
			mend: func(db *rig.Valkey) { db.Do("CONFIG", "SET", "requirepass", clusterSecret) }},
		"full": {config: []string{right, "maxmemory 1"}, cause: "OOM",
			mend: func(db *rig.Valkey) { db.Do("CONFIG", "SET", "maxmemory", "0") }},
		"newer format": {config: []string{right}, cause: `format "2"`,
			spoil: func(db *rig.Valkey) { db.Do("HSET", "{portalset:7}:head", "format", "2") },
			mend:  func(db *rig.Valkey) { db.Do("FLUSHALL") }},
		"repeats its arguments": {config: []string{`rename-command HELLO ""`, `rename-command AUTH ""`}, cause: "unknown command"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := rig.StartValkey(t, c.config...)
			if c.spoil != nil {
				c.spoil(db)
			}
			options := clusterOptions("redis://:" + clusterSecret + "@" + db.Addr)
			s := serve(t, options)
			resolve(t, s, "video.test", "203.0.113.5")
			wantList(t, s, "all", "203.0.113.5/32")
			awaitCluster(t, s, c.cause)
			rig.Eventually(t, "some retries", func() bool { return clusterStatus(s).LagSeconds > 2 })
			wantEqual(t, "cluster_up", s.Metric("cluster_up"), 0)
			awaitWarning(t, s, c.cause)
			awaitLogCount(t, s, "cluster: ", 1)
			wantNoClusterSecret(t, s.Logs()+s.Get("/api/v1/status"))
			if c.mend != nil {
				c.mend(db)
				resolvers{serve(t, options)}.await(t, "203.0.113.5")
				s.WaitLog("cluster: working again")
			}
			s.Stop()
		})
	}
}

func TestClusterSkipsAndCountsBadRecords(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	now := time.Now().UnixMicro()
	seen := fmt.Sprintf("s %d %d 0\t", now, now+time.Hour.Microseconds())
	put := func(address, field, value string) {
		db.Do("HSET", fmt.Sprintf("{portalset:%d}:state", crc32.ChecksumIEEE(netip.MustParseAddr(address).AsSlice())%32), field, value)
	}
	for address, value := range map[string]string{
		"203.0.113.1": seen + "www.video.test",
		// Malformed.
		"203.0.113.2": "junk", "203.0.113.3": "", "203.0.113.4": "s -1 2 3\tvideo.test",
		"203.0.113.5": fmt.Sprintf("s %d %[1]d 0\tvideo.test", now+time.Hour.Microseconds()),
		// Refused.
		"203.0.113.6": seen + "elsewhere.test", "203.0.113.7": seen + "\x00.video.test",
		"192.168.1.1": seen + "video.test", "::ffff:203.0.113.8": seen + "video.test",
	} {
		put(address, address+" video.test", value)
	}
	put("203.0.113.9", "203.0.113.9 music.test", seen+"music.test")
	put("203.0.113.9", "not an address", seen+"video.test")

	s := serve(t, clusterOptions(db.URL()))
	wantEqual(t, "skipped", awaitCluster(t, s, "").Skipped, health.Skipped{Malformed: 5, UnknownPortal: 1, Refused: 4})
	wantList(t, s, "all", "203.0.113.1/32")

	// A real sighting replaces a malformed record, and gets past junk in a log.
	for shard := range 32 {
		db.Do("XADD", fmt.Sprintf("{portalset:%d}:log", shard), "*", "junk", "junk")
	}
	resolve(t, serve(t, clusterOptions(db.URL())), "video.test", "203.0.113.2", "203.0.113.5")
	resolvers{s}.await(t, "203.0.113.1", "203.0.113.2", "203.0.113.5")
}

func TestClusterURLThatIsWrongStopsTheStartAndIsNotQuoted(t *testing.T) {
	t.Parallel()
	for url, cause := range map[string]string{
		"http://:SECRET@127.0.0.1:1":                "must read redis[s]://",
		"redis://:SECRET/x@127.0.0.1:1":             "percent-encode",
		"redis://:SECRET%zz@127.0.0.1:1":            "percent-encode",
		"redis://127.0.0.1:1?SECRET@127.0.0.1:1":    "unknown parameter",
		"redis://:SECRET@127.0.0.1:1/first":         "[/DB]",
		"redis://:{$UNSET}@127.0.0.1:1":             "the password is empty",
		"redis://:SECRET@127.0.0.1:1?prefix=":       "prefix is empty",
		"redis://:SECRET@127.0.0.1:1?prefix=a%7Db":  "prefix has a value",
		"redis://:SECRET@127.0.0.1:1?db=SECRET":     "db has a value",
		"redis://:SECRET@127.0.0.1:1?tls_ca=ca.pem": "tls_ca needs rediss://",
		"rediss://:SECRET@127.0.0.1:1?tls_key=k":    "go together",
	} {
		s := rig.New(t, rig.Config{Corefile: rig.Corefile("cluster " + strings.ReplaceAll(url, "SECRET", clusterSecret))})
		wantNoStart(t, s, "Corefile:4: cluster: ", cause)
		wantNoClusterSecret(t, s.Logs())
	}
}

func TestAnAddressInUseComesBackWhereItWasEvicted(t *testing.T) {
	t.Parallel()
	all := startResolvers(t, clusterOptions(rig.StartValkey(t).URL())+"max_addresses 3")
	for _, host := range []string{"1", "2", "3", "1", "4"} {
		resolve(t, all[0], "video.test", "203.0.113."+host)
	}
	rig.Eventually(t, "the servers to agree", func() bool {
		resolve(t, all[0], "video.test", "203.0.113.1")
		return slices.Equal(all[1].List("all"), []string{"203.0.113.1/32", "203.0.113.3/32", "203.0.113.4/32"})
	})
}

func TestAForgetOutlivesAChangeOfTheURLWithNoStore(t *testing.T) {
	t.Parallel()
	db := rig.StartValkey(t)
	all := startResolvers(t, clusterOptions(db.URL())+"store off")
	resolve(t, all[0], "video.test", "203.0.113.1", "203.0.113.2")
	all.await(t, "203.0.113.1", "203.0.113.2")
	all[0].Reload(rig.BySignal, rig.Corefile(clusterOptions("redis://"+rig.FreeAddr(t))+"store off"))
	forget(t, all[0], "video.test/addresses/203.0.113.1")
	all[0].Reload(rig.BySignal, rig.Corefile(clusterOptions(db.URL())+"store off"))
	all.await(t, "203.0.113.2")
}
