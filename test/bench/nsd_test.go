package bench

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// Its files stay in one folder, and it limits no rate.
const nsdConfig = `server:
	ip-address: 127.0.0.1@%s
	zonesdir: "%s"
	username: ""
	database: ""
	pidfile: ""
	xfrdfile: ""
	xfrdir: "."
	zonelistfile: "zone.list"
	rrl-ratelimit: 0
	rrl-whitelist-ratelimit: 0
	minimal-responses: yes
remote-control:
	control-enable: yes
	control-interface: "%s"
zone:
	name: "."
	zonefile: "root.zone"
`

// nsd is the upstream of the benchmarks.
type nsd struct{ addr, config string }

// startNSD serves one address for each name, and returns where it listens.
func startNSD(b *testing.B, names []string) string {
	b.Helper()
	return newNSD(b, names).addr
}

func newNSD(b *testing.B, names []string) nsd {
	b.Helper()
	program := testenv.Program(b, "nsd")
	addr, dir := rig.FreeAddr(b), b.TempDir()
	config := filepath.Join(dir, "nsd.conf")
	writeFile(b, config, fmt.Sprintf(nsdConfig, rig.Port(addr), dir, filepath.Join(dir, "ctl")))
	writeFile(b, filepath.Join(dir, "root.zone"), rootZone(names))

	process := rig.Spawn(b, exec.Command(program, "-d", "-c", config))
	// A kill would leave its workers running.
	b.Cleanup(func() {
		process.Signal(syscall.SIGTERM)
		process.Wait()
	})
	rig.Eventually(b, "nsd to answer", func() bool {
		reply, err := rig.Client{Timeout: 100 * time.Millisecond}.Exchange(addr, rig.Question(names[0], dns.TypeA))
		return err == nil && len(reply.Answer) > 0
	})
	return nsd{addr, config}
}

// queries returns how many it has got so far.
func (n nsd) queries(b *testing.B) (count int) {
	b.Helper()
	statistics := rig.Must(b, "nsd-control", "-c", n.config, "stats_noreset")
	_, value, _ := strings.Cut(statistics, "num.queries=")
	_, err := fmt.Sscan(value, &count)
	must(b, err)
	return count
}

func rootZone(names []string) string {
	var zone strings.Builder
	zone.WriteString("$TTL 86400\n. SOA ns.test. admin.test. 1 3600 600 86400 3600\n. NS ns.test.\n")
	// Only public addresses are learned, and the documentation ranges are too
	// small. No zone of the corpus covers these. They appear in answers alone: nothing is sent to them.
	addr := netip.MustParseAddr("22.0.0.1")
	for _, name := range names {
		fmt.Fprintf(&zone, "%s. A %s\n", name, addr)
		addr = addr.Next()
	}
	return zone.String()
}

func writeFile(b *testing.B, path, content string) {
	b.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		b.Fatal(err)
	}
}
