package listfile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/setbuilder"
)

func readBeside(from, name string) (string, textfile.Input, error) {
	path := filepath.Join(filepath.Dir(from), name)
	input, err := textfile.File(path)
	return path, input, err
}

func parseSample(t *testing.T, name string) (*Content, error) {
	path := testenv.Shared(t, "samples/lists/"+name)
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return Parse(path, data, readBeside)
}

func TestPublishedLists(t *testing.T) {
	type counts struct{ entries, names, full, v4, v6, addresses, warnings int }
	for name, want := range map[string]counts{
		"plain-cidr.txt":        {entries: 300, v4: 15, addresses: 381_440},
		"firehol.netset":        {entries: 266, v4: 266, addresses: 35_319_211},
		"ranges.lst":            {entries: 168, v4: 170, addresses: 490},
		"ranges.csv":            {entries: 300, v4: 397, addresses: 31_483_402},
		"clash-payload.yaml":    {entries: 14, v4: 7, v6: 4, addresses: 11_008},
		"classical.list":        {entries: 77, v4: 77, addresses: 474_368},
		"sing-box-ipv6.json":    {entries: 4, v6: 4},
		"sing-box-domains.json": {entries: 20, names: 20},
		"aws-ip-ranges.json":    {entries: 30, v4: 26, v6: 2, addresses: 6992},
		"google-cloud.json":     {entries: 10, v4: 8, v6: 2, addresses: 280_832},
		"github-meta.json":      {entries: 6, v4: 3, addresses: 6144},
		"mikrotik.rsc":          {entries: 295, v4: 170, v6: 97, addresses: 22_123_776, warnings: 1},
		"keenetic.bat":          {entries: 25, v4: 13, addresses: 34_304},
		"delegated-apnic.txt":   {entries: 240, v4: 3, v6: 15, addresses: 29_360_128, warnings: 1},
		"hosts.txt":             {entries: 289, names: 289},
		"adblock.txt":           {entries: 41, names: 40, v4: 1, addresses: 1, warnings: 1},
		"v2fly/github":          {entries: 64, names: 64, full: 32},
	} {
		t.Run(name, func(t *testing.T) {
			c, err := parseSample(t, name)
			if err != nil {
				t.Fatal(err)
			}
			got := counts{entries: c.Entries, names: len(c.Domains), warnings: len(c.Warnings)}
			for _, rule := range c.Domains {
				if rule.Full {
					got.full++
				}
			}
			hosts, zones := Addresses(c)
			all := slices.Clone(zones.Prefixes())
			for addr := range hosts.All() {
				all = append(all, cidr.Host(addr))
			}
			for _, p := range setbuilder.Minimise(all...).Merge().Prefixes() {
				if p.Addr().Is4() {
					got.v4, got.addresses = got.v4+1, got.addresses+1<<(32-p.Bits())
				} else {
					got.v6++
				}
			}
			if got != want {
				t.Errorf("got %+v, want %+v; warnings %q", got, want, c.Warnings)
			}
		})
	}
}

func TestPublishedBinaryRuleSetsReadLikeTheirSources(t *testing.T) {
	for _, name := range []string{"sing-box-ipv6", "sing-box-domains"} {
		var read [2]string
		for i, extension := range []string{".srs", ".json"} {
			c, err := parseSample(t, name+extension)
			if err != nil || c.Warnings != nil {
				t.Fatalf("%s: got %+v and %v", name+extension, c, err)
			}
			_, zones := Addresses(c)
			read[i] = fmt.Sprint(c.Domains, zones.Merge())
		}
		if read[0] != read[1] {
			t.Errorf("%s: got %s, want %s", name, read[0], read[1])
		}
	}
}
