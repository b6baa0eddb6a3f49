package bench

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// peer is a resolver that is measured. One that fills an nftables set runs only in a namespace.
type peer struct {
	*rig.Process
	addr string
}

// peerJob tells a peer to put the IPv4 addresses of domains in the set "hosts"
// of a table in the family inet, which is made for it.
type peerJob struct {
	domains  []string
	upstream string // on 127.0.0.1
	table    string
}

func startDnsmasq(b *testing.B, job peerJob) peer {
	b.Helper()
	addr := rig.FreeAddr(b)
	config := job.config(b, "nftset=/%s/4#inet#%s#hosts\n", "")
	return job.start(b, addr, "dnsmasq", "-k", "--user=root", "--pid-file=", "--no-resolv", "--no-hosts", "--log-facility=-",
		"--bind-interfaces", "--listen-address=127.0.0.1", "--port="+rig.Port(addr), "--server=127.0.0.1#"+rig.Port(job.upstream),
		"--dns-forward-max=1000", "--cache-size=10000", "--conf-file="+config)
}

// Without cache-size it caches next to nothing here. The last three lines keep it
// from probing the addresses that it resolves.
const smartdnsConfig = `bind %s
server %s
resolv-file /dev/null
cache-size 32768
cache-persist no
log-file %s
speed-check-mode none
dualstack-ip-selection no
prefetch-domain no
`

func startSmartdns(b *testing.B, job peerJob) peer {
	b.Helper()
	addr := rig.FreeAddr(b)
	config := job.config(b, "nftset /%s/#4:inet#%s#hosts\n", fmt.Sprintf(smartdnsConfig, addr, job.upstream, filepath.Join(b.TempDir(), "log")))
	return job.start(b, addr, "smartdns", "-f", "-p", "-", "-c", config)
}

// It only forwards and caches, with no validator, and with caches that hold every name.
const unboundConfig = `server:
	interface: 127.0.0.1@%s
	num-threads: %d
	so-reuseport: yes
	module-config: "iterator"
	msg-cache-size: 16m
	rrset-cache-size: 32m
	do-not-query-localhost: no
	local-zone: "test." nodefault
	username: ""
	chroot: ""
	pidfile: ""
	use-syslog: no
	verbosity: 0
forward-zone:
	name: "."
	forward-addr: 127.0.0.1@%s
`

// startUnbound starts a peer that does less than the others, since it cannot fill an
// nftables set.
func startUnbound(b *testing.B, job peerJob, threads int) peer {
	b.Helper()
	addr, config := rig.FreeAddr(b), filepath.Join(b.TempDir(), "unbound.conf")
	writeFile(b, config, fmt.Sprintf(unboundConfig, rig.Port(addr), threads, rig.Port(job.upstream)))
	return job.start(b, addr, "unbound", "-d", "-c", config)
}

// config writes a file of head, and a line for each domain and the table.
func (job peerJob) config(b *testing.B, line, head string) (path string) {
	b.Helper()
	var lines strings.Builder
	for _, domain := range job.domains {
		fmt.Fprintf(&lines, line, domain, job.table)
	}
	path = filepath.Join(b.TempDir(), "peer.conf")
	writeFile(b, path, head+lines.String())
	return path
}

func (job peerJob) start(b *testing.B, addr, program string, args ...string) peer {
	b.Helper()
	rig.Must(b, "nft", "add table inet "+job.table+" { set hosts { type ipv4_addr; }; }")
	p := peer{rig.Spawn(b, exec.Command(testenv.Program(b, program), args...)), addr}
	rig.Eventually(b, program+" to answer", func() bool {
		_, err := rig.Client{Timeout: 100 * time.Millisecond}.Exchange(addr, rig.Question("ready.test", dns.TypeA))
		return err == nil
	})
	return p
}
