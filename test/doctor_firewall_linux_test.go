package test

import (
	"cmp"
	"testing"
	"time"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// zones is a firewall of the usual shape, in which the LAN may use the WAN and nothing
// else. It also has a network of cameras, which may use nothing.
const zones = `table inet zones {
	set banned { type ipv4_addr; flags interval; elements = { 11.0.0.0/8, 198.51.100.128/26 }; }
	chain input {
		type filter hook input priority 0; policy drop;
		iif lo accept
		ct state vmap { established : accept, related : accept, invalid : drop }
		tcp flags & (fin | syn | rst | ack) == syn jump flood
		meta l4proto ipv6-icmp accept
		iifname { lan, cameras } accept
	}
	chain flood { limit rate 25/second burst 50 packets return; drop; }
	chain forward {
		type filter hook forward priority 0; policy drop;
		tcp flags syn tcp option maxseg size set rt mtu
		ct state vmap { established : accept, related : accept, invalid : drop }
		iifname vmap { lan : jump from_lan, wan : jump refuse }
		jump refuse
	}
	chain from_lan {
		ip daddr @banned counter drop
		ether saddr 02:00:5e:10:00:99 drop
		ip daddr . tcp dport { 192.0.2.77 . 443 } drop
		tcp dport 20-25 drop
		oifname "wa*" counter accept
	}
	chain refuse { meta l4proto tcp reject with tcp reset; reject; }
	chain marks {
		type filter hook prerouting priority -100;
		meta mark set meta mark and 0xff00ffff or 0x10000
		fib daddr type local accept
	}
}`

// Each firewall is first shown to break a real connection, and its cure to mend one.
func TestDoctorCuresAnotherTable(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	testenv.Program(t, "iptables")
	n := rig.NewNetwork(t)
	n.AddLAN("cameras", 3)
	s := soundRouter(t, n, "steer video main")
	chain := func(hook, rules string) string {
		return "nft -f - <<'END'\ntable inet other {\nchain c {\ntype " + hook + "\n" + rules + "\n}\n}\nEND"
	}
	for _, c := range []struct{ script, finding, undo string }{
		{"nft -f - <<'END'\n" + zones + "\nEND", "the chain `refuse` in the table `inet zones` drops", "nft delete table inet zones"},
		{chain("filter hook forward priority 0", "iifname wg0 oifname lan drop"), "`inet other` drops", ""},
		{chain("filter hook postrouting priority 0", "oifname wg0 iifname { lan, cameras } drop"), "`inet other` drops", ""},
		{chain("filter hook prerouting priority 0", "iifname lan tcp dport 443 meta mark set 1"), "overwrites our mark", ""},
		{chain("filter hook forward priority 0", "ct mark set 7"), "overwrites our mark", ""},
		{chain("nat hook prerouting priority -100", "iifname lan tcp dport 443 redirect to :9"), "diverts", ""},
		{
			"iptables -P FORWARD DROP; iptables -A FORWARD -m conntrack --ctstate ESTABLISHED -j ACCEPT; iptables -A FORWARD -i lan -o wan -m comment --comment lan -j ACCEPT",
			"the policy of the chain `FORWARD` in the table `ip filter` drops", "nft delete table ip filter",
		},
		{"iptables -t mangle -A PREROUTING -p tcp -m addrtype ! --dst-type LOCAL -j CONNMARK --restore-mark --nfmask 0xffffffff --ctmask 0xff", "", "nft delete table ip mangle"},
		{"iptables -t mangle -A POSTROUTING -j CONNMARK --save-mark", "overwrites our mark", "nft delete table ip mangle"},
	} {
		t.Log(c.script)
		n.Router.Run(c.script)
		if c.finding != "" {
			wantEqual(t, "a connection works", carries(n.Client), false)
			runCure(t, n, awaitFault(t, s, "firewall", c.finding, "lan and the exit main"))
		}
		awaitSound(t, s, "firewall")
		rig.Eventually(t, "a connection to work", func() bool { return carries(n.Client) })
		n.Router.Run(cmp.Or(c.undo, "nft delete table inet other"))
	}
}

// carries reports whether a connection goes by the tunnel, and lasts.
func carries(d *rig.Device) bool {
	conn, err := d.Connect("tcp", video4, rig.EchoPort, time.Second/2)
	if err != nil {
		return false
	}
	defer conn.Close()
	_, err = conn.Write([]byte("x"))
	return err == nil && conn.Way == rig.ByMain && conn.Receive(1) == nil
}

func TestDoctorAdmitsARuleThatItCannotJudge(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := soundRouter(t, n, "steer video main")
	n.Router.NFT("table inet other {\nchain c {\ntype filter hook forward priority 0\niifgroup 5 drop\n}\n}")
	f := awaitFault(t, s, "firewall", "could not be checked", "handle 2 of the chain `c`")
	wantEqual(t, "checked", f.Checked, false)
	wantText(t, f.Cure, "open a site")
	n.Client.Download(video4)
	awaitSound(t, s, "firewall")
}

func TestDoctorCuresAFirewallThatDropsQueries(t *testing.T) {
	if !rig.InNamespace(t) {
		return
	}
	n := rig.NewNetwork(t)
	s := soundRouter(t, n, "steer video main")
	for _, rule := range []string{"iifname lan udp dport 53 drop", "iifname lan tcp dport 53 reject"} {
		n.Router.NFT("table inet other {\nchain c {\ntype filter hook input priority 0\n" + rule + "\n}\n}")
		runCure(t, n, awaitFault(t, s, "dns-port", "`inet other` drops the DNS queries from lan"))
		awaitSound(t, s, "dns-port")
		n.Router.Run("nft delete table inet other")
	}
}
