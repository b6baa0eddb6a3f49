package listfile

import (
	"bytes"
	"compress/zlib"
	"encoding/hex"
	"runtime"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
)

// unhex reads pairs of digits, and 'text' as it stands.
func unhex(text string) string {
	var data []byte
	for i, piece := range strings.Split(text, "'") {
		if i%2 == 1 {
			data = append(data, piece...)
			continue
		}
		decoded, err := hex.DecodeString(strings.Join(strings.Fields(piece), ""))
		if err != nil {
			panic(err)
		}
		data = append(data, decoded...)
	}
	return string(data)
}

func srsOf(body string) string {
	file := bytes.NewBufferString("SRS\x02")
	w, _ := zlib.NewWriterLevel(file, zlib.NoCompression)
	_, _ = w.Write([]byte(body))
	_ = w.Close()
	return file.String()
}

func zstdOf(body string) string {
	w, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest))
	return string(w.EncodeAll([]byte(body), nil))
}

const (
	srsNetwork = "06 01 0000000000000001 04 c0000200 04 c00002ff"
	srsSuffix  = "02 00 01 0000000000000020 01 00000000000006aa 05 'oi.a' 0a"
	srsExact   = "02 00 01 0000000000000040 01 0000000000001aaa 06 'oi.a.x'"

	geoIP   = "0a0e 0a02 'YT' 1208 0a04 c0000200 1018   0a0e 0a02 'RU' 1208 0a04 0a000000 1008"
	geoSite = "0a2b 0a05 'VIDEO' 120a 0802 1206 'a.test' 1211 0803 1206 'b.test' 1a05 0a03 'ads' 1203 1201 'k'   0a10 0a02 'RU' 120a 0802 1206 'c.test'"

	// One node, whose left half (0.0.0.0/1) is in Sweden and AS64500.
	mmdbMetadata = "abcdef 'MaxMind.com' e4 4a 'node_count' c101 4b 'record_size' a118 4a 'ip_version' a104 5b 'binary_format_major_version' a102"
	mmdbData     = "00000000000000000000000000000000 e2 47 'country' e1 48 'iso_code' 42 'SE' 58 'autonomous_system_number' c2 fbf4"
)

var srsBodies = []struct{ name, body, want, warning string }{
	{name: "empty", body: "00"},
	{name: "addresses", body: "01 00" + srsNetwork + "ff00", want: "192.0.2.0/24"},
	{name: "names", body: "01 00" + srsSuffix + srsNetwork + "ff00", want: "a.io 192.0.2.0/24"},
	{name: "exceptions", body: "01 01 00 02 00" + srsSuffix + "ff00 00" + srsExact + "ff01 00", want: "a.io !full:x.a.io"},
	{name: "an exception that another rule has", body: "02 01 00 02 00" + srsSuffix + "ff00 00" + srsExact + "ff01 00 00" + srsExact + "ff00", want: "a.io full:x.a.io"},
	{name: "subdomains alone", body: "01 00 02 00 01 0000000000000040 01 0000000000001aaa 06 'oi.a.' 0d ff00", want: "a.io !full:a.io"},
	{name: "a port", body: "02 00" + srsNetwork + "09 01 01bb ff00 00" + srsSuffix + "ff00", want: "a.io", warning: "list: rules that are more"},
	{name: "a keyword", body: "01 00" + srsSuffix + "03 01 01 'k' ff00", want: "a.io", warning: "1 in all"},
}

var binaries = []struct{ name, data, pick, want, warning string }{
	{name: "mrs of addresses", data: zstdOf(unhex("'MRS' 01 01 0000000000000001 0000000000000000 01 0000000000000001 00000000000000000000ffff00000000 00000000000000000000ffffffffffff")), want: "0.0.0.0/0"},
	{name: "mrs of names", data: zstdOf(unhex("'MRS' 01 00 0000000000000001 0000000000000000 01 0000000000000001 0000000000000050 0000000000000001 0000000000001aaa 0000000000000006 'oi.a.+'")), want: "a.io"},
	{name: "mrs of a private top-level domain", data: zstdOf(unhex("'MRS' 01 00 0000000000000001 0000000000000000 01 0000000000000001 0000000000000028 0000000000000001 00000000000006aa 0000000000000005 'ksp.+'")), want: "psk"},
	{name: "geoip", data: unhex(geoIP), want: "192.0.2.0/24 10.0.0.0/8", warning: `"ru", "yt"`},
	{name: "a country of geoip", data: unhex(geoIP), pick: "RU", want: "10.0.0.0/8"},
	{name: "a category of geosite", data: unhex(geoSite), pick: "video", want: "a.test full:b.test", warning: "1 in all"},
	{name: "an attribute of geosite", data: unhex(geoSite), pick: "Video@ads", want: "full:b.test"},
	{name: "a country of mmdb", data: unhex("000011 000001" + mmdbData + mmdbMetadata), pick: "se", want: "0.0.0.0/1"},
	{name: "an AS of mmdb", data: gzipped(unhex("000011 000001" + mmdbData + mmdbMetadata)), pick: "AS64500", want: "0.0.0.0/1"},
}

func wantRead(t *testing.T, name, data, pick, want, warning string) {
	t.Helper()
	c, err := readPicking(data, strings.Fields(pick)...)
	if err != nil {
		t.Errorf("%s: %v", name, err)
	} else if describe(c) != want || len(c.Warnings) != min(len(warning), 1) || !strings.Contains(strings.Join(c.Warnings, ""), warning) {
		t.Errorf("%s: got %q with the warnings %q, want %q", name, describe(c), c.Warnings, want)
	}
}

func TestBinaryFormats(t *testing.T) {
	for _, tc := range srsBodies {
		wantRead(t, tc.name, srsOf(unhex(tc.body)), "", tc.want, tc.warning)
	}
	for _, tc := range binaries {
		wantRead(t, tc.name, tc.data, tc.pick, tc.want, tc.warning)
	}
	wantRead(t, "text in zstd", zstdOf("a.test\n"), "", "a.test", "")
}

func TestACutOffBinaryFileIsRefused(t *testing.T) {
	files := []string{srsOf(unhex(srsBodies[2].body)), unhex(geoIP)[:16]}
	for _, tc := range binaries {
		if !strings.Contains(tc.name, "geo") { // those may end after any category
			files = append(files, tc.data)
		}
	}
	for _, data := range files {
		for length := 8; length < len(data); length++ {
			if c, err := readPicking(data[:length]); err == nil {
				t.Errorf("%q reads as %q", data[:length], describe(c))
			}
		}
	}
}

func TestACountInAFileAllocatesNothing(t *testing.T) {
	const huge = "ffffffffffffff7f"
	for name, data := range map[string]string{
		"srs rules":   srsOf(unhex(huge)),
		"srs ranges":  srsOf(unhex("01 00 06 01 7fffffffffffffff")),
		"srs names":   srsOf(unhex("01 00 02 00" + huge)),
		"srs nesting": srsOf(unhex("01" + strings.Repeat("01 00 01", 100))),
		"mrs names":   zstdOf(unhex("'MRS' 01 00 0000000000000001 0000000000000000 01 7fffffffffffffff")),
		"zstd window": unhex("28b52ffd 00 a0 010000"),
		"geosite":     unhex("0a" + huge + "0a02 'RU' 12 ffffffff7f"),
		"mmdb nodes":  unhex("000011 000001" + mmdbData + strings.Replace(mmdbMetadata, "c101", "c47fffffff", 1)),
		"mmdb loop":   unhex("000000 000000" + mmdbData + mmdbMetadata),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readPicking(data)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; err == nil || allocated > 16<<20 {
			t.Errorf("%s: got %v, with %d bytes allocated", name, err, allocated)
		}
	}
}

func fuzzBinary(t *testing.T, data string) {
	c, err := readPicking(data)
	if err != nil && !strings.HasPrefix(err.Error(), "list:") {
		t.Fatalf("the error names no list: %v", err)
	}
	for i := 0; err == nil && i < len(c.Prefixes); i++ {
		if p := c.Prefixes[i]; !p.IsValid() || p != p.Masked() {
			t.Fatalf("it has the prefix %v", p)
		}
	}
}

// The bodies are fuzzed unpacked, since a checksum would refuse nearly every change.
func FuzzSRS(f *testing.F) {
	for _, tc := range srsBodies {
		f.Add(unhex(tc.body))
	}
	f.Fuzz(func(t *testing.T, body string) { fuzzBinary(t, srsOf(body)) })
}

func FuzzMRS(f *testing.F) {
	for _, tc := range binaries[:2] {
		stream, _ := zstd.NewReader(nil)
		body, _ := stream.DecodeAll([]byte(tc.data), nil)
		stream.Close()
		f.Add(string(body))
	}
	f.Fuzz(fuzzBinary)
}

func FuzzGeoData(f *testing.F) {
	f.Add(unhex(geoIP))
	f.Add(unhex(geoSite))
	f.Fuzz(fuzzBinary)
}

func FuzzMMDB(f *testing.F) {
	f.Add(unhex("000011 000001" + mmdbData + mmdbMetadata))
	f.Add(unhex("000000 000011" + mmdbData + strings.Replace(mmdbMetadata, "a104", "a106", 1)))
	f.Fuzz(fuzzBinary)
}
