package devices

import (
	"maps"
	"os"
	"path/filepath"
	"testing"
)

func TestLeasesGiveNames(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dhcp.leases")
	const leases = "1798000000 02:00:5E:10:00:20 192.168.1.7 tablet 01:02:00:5e:10:00:20\r\n" +
		"1798000000 02:00:5e:10:00:21 192.168.1.8 * *\n" +
		"duid 00:01:00:01:2c:00:00:00:02:00:5e:10:00:01\n" +
		"1798000000 1234567 fd00:1::7 tablet 00:03:00:01:02:00:5e:10:00:20\n"
	if err := os.WriteFile(path, []byte(leases), 0o600); err != nil {
		t.Fatal(err)
	}
	if got := leasedNames([]string{path + ".missing", path}); !maps.Equal(got, map[string]string{"02:00:5e:10:00:20": "tablet"}) {
		t.Errorf("got %v", got)
	}
}
