package test

import (
	"os/exec"
	"testing"

	"github.com/oschwald/maxminddb-golang/v2"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

func checkMMDB(t *testing.T, c proxyCase) {
	file := c.get("mmdb")
	db, err := maxminddb.OpenBytes([]byte(file))
	must(t, err)
	must(t, db.Verify())
	var networks []string
	for network := range db.Networks() {
		must(t, network.Err())
		networks = append(networks, network.Prefix().String())
	}
	c.wantAddresses(t, networks)
	wantMMDBMatches(t, file, c.list, c.probes(t))
}

func wantMMDBMatches(t *testing.T, file, code string, probes map[string]bool) {
	t.Helper()
	program, path := testenv.Program(t, "mmdblookup"), saveForProxy(t, "list.mmdb", file)
	for address, held := range probes {
		want := "Could not find an entry for this IP address"
		if held {
			want = `"` + code + `" <utf8_string>`
		}
		wantText(t, rig.Spawn(t, exec.Command(program, "-f", path, "-i", address, "country", "iso_code")).Wait().Output, want)
	}
}

func TestMMDBKeepsTheFamiliesApart(t *testing.T) {
	t.Parallel()
	s := serve(t, "set four 0.0.0.0/0\nset six ::/0\nset both 0.0.0.0/0 ::/0\nset low ::1")
	for list, want := range map[string][2]bool{"four": {true, false}, "six": {false, true}, "both": {true, true}, "low": {}} {
		wantMMDBMatches(t, s.Get("/lists/"+list+"/mmdb"), list, map[string]bool{"0.0.0.1": want[0], "203.0.113.1": want[0], "2001:db8::1": want[1]})
	}
}
