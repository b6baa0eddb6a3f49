package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// partSize is the number of entries in each part of the files.
const partSize = 1000

// BenchmarkPick times a whole export of one part, from a file of the full size and from
// one of a tenth of it.
func BenchmarkPick(b *testing.B) {
	timer, binary, dir := testenv.Program(b, "time"), rig.Binary(b), b.TempDir()
	output := filepath.Join(dir, "output")
	for _, c := range []struct {
		what, pick, data string
		entries          int
		write            func(entries int) []byte
	}{
		{"a category of a geosite file", "category-7", "domains", 1_000_000, geoSiteFile},
		{"an AS of a table", "AS64507", "cidr", 500_000, asTable},
	} {
		export := func(entries int) []string {
			path := filepath.Join(dir, fmt.Sprint(c.pick, "-", entries))
			must(b, os.WriteFile(path, c.write(entries), 0o600))
			return []string{binary, "export", "-from", path, "-pick", c.pick, "-data", c.data}
		}
		milliseconds := func(command []string) func() float64 {
			return func() float64 {
				took := runTo(b, output, command)
				if lines := strings.Count(string(readFile(b, output)), "\n"); lines != partSize {
					b.Fatalf("%v gives %d lines", command, lines)
				}
				return took.Seconds() * 1000
			}
		}
		peak := func(command []string) func() float64 {
			return func() float64 {
				figure := filepath.Join(dir, "peak")
				runTo(b, output, append([]string{timer, "-f", "%M", "-o", figure}, command...))
				kibibytes, err := strconv.ParseFloat(strings.TrimSpace(string(readFile(b, figure))), 64)
				must(b, err)
				return kibibytes / 1024
			}
		}
		tenth, full := export(c.entries/10), export(c.entries)
		times, peaks := interleave(roundsOr(9), milliseconds(full), milliseconds(tenth)), interleave(roundsOr(3), peak(full), peak(tenth))
		report(b, fmt.Sprintf("pick %s of %d entries", c.what, c.entries), "%.0f ms", times[0])
		report(b, "  resident, peak", "%.0f MiB", peaks[0])
		report(b, "  over a tenth of the file: time", "%.1f times", times[0].over(times[1]))
		report(b, "  over a tenth of the file: memory", "%.1f times", peaks[0].over(peaks[1]))
	}
}

func geoSiteFile(names int) (file []byte) {
	field := func(dst []byte, number protowire.Number, value []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(dst, number, protowire.BytesType), value)
	}
	for part := range names / partSize {
		category := field(nil, 1, fmt.Appendf(nil, "CATEGORY-%d", part))
		for i := range partSize {
			const isSuffix = "\x08\x02"
			category = field(category, 2, field([]byte(isSuffix), 2, fmt.Appendf(nil, "host-%d.site-%d.test", i, part)))
		}
		file = field(file, 1, category)
	}
	return file
}

// asTable is laid out as iptoasn's, with each AS spread over the whole table.
func asTable(rows int) (table []byte) {
	for i := range rows {
		network := fmt.Sprintf("%d.%d.%d", 20+i>>16, i>>8&255, i&255)
		as := 64500 + i%(rows/partSize)
		table = fmt.Appendf(table, "%s.0\t%s.255\t%d\tSE\tEXAMPLE-%d Example Networks\n", network, network, as, as)
	}
	return table
}

// BenchmarkPlainListsBesideAnotherBuild compares with the binary in PORTALSET_BASELINE.
func BenchmarkPlainListsBesideAnotherBuild(b *testing.B) {
	baseline := os.Getenv("PORTALSET_BASELINE")
	if baseline == "" {
		b.Skip("PORTALSET_BASELINE names no binary to compare with")
	}
	dir := b.TempDir()
	for _, c := range []struct{ what, line, data string }{
		{"IPv4 addresses", "%d.%d.%d.7\n", "cidr"}, {"IPv4 prefixes", "%d.%d.%d.0/24\n", "cidr"},
		{"IPv6 prefixes", "2001:%x:%x:%x::/64\n", "cidr"}, {"names", "h%d-%d.site%d.test\n", "domains"},
	} {
		var text []byte
		for i := range 400_000 {
			n := i * 7919 % 400_000
			text = fmt.Appendf(text, c.line, 20+n>>16, n>>8&255, n&255)
		}
		path := filepath.Join(dir, "list")
		must(b, os.WriteFile(path, text, 0o600))
		export := func(binary string) func() float64 {
			return func() float64 {
				return runTo(b, filepath.Join(dir, "output"), []string{binary, "export", "-from", path, "-data", c.data}).Seconds()
			}
		}
		times := interleave(roundsOr(9), export(rig.Binary(b)), export(baseline))
		report(b, "export of 400,000 "+c.what+", over the other build", "%.2f", times[0].over(times[1]))
	}
}
