package test

import "testing"

func TestTheMappedSpaceOfABogonListCoversNoIPv4Address(t *testing.T) {
	t.Parallel()
	const lists = `
set inline ::ffff:0:0/96 100::/64
set prefix {
	from prefix.txt
}
set ranges {
	from ranges.csv
}
pools pools.conf
allow_private
portal zoned {
	zones ::ffff:0:0/96 100::/64
}
never ::ffff:0:0/96
block_answers inline prefix ranges pool whois
`
	s := serveWithFiles(t, video+lists, map[string]string{
		"prefix.txt": "::ffff:0:0/96\n::FFFF:0.0.0.0/96\n::ffff:0:0-::ffff:ffff:ffff\n100::/64\n",
		"ranges.csv": "::ffff:0:0,::ffff:ffff:ffff,mapped\n100::,100::ffff:ffff:ffff:ffff,discard\n",
		"whois.txt":  "NetRange: ::ffff:0:0 - ::ffff:ffff:ffff\nNetRange: 100:: - 100::ffff:ffff:ffff:ffff\n",
		"pools.conf": `pool (name pool;) { ::ffff:0:0/96; 100::/64; }; pool (name whois;) { whois file "whois.txt"; };`,
	})
	resolve(t, s, "video.test", "203.0.113.5")
	wantList(t, s, "video.test", "203.0.113.5/32")
	for _, name := range []string{"inline", "prefix", "ranges", "pool", "whois", "zoned"} {
		wantList(t, s, name, "100::/64")
	}
}
