package render_test

import (
	"bytes"
	"compress/zlib"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/portalset/portalset/internal/list/render"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/testutil/enginetest"
	"github.com/portalset/portalset/internal/testutil/testenv"
)

const proxyOptions = `set yt 192.0.2.0/24
set touching 192.0.2.0/25 192.0.2.128/26 255.255.255.255 ::/127
set everything 0.0.0.0/0
portal names a.io full:b.io
portal bare full:a.io
`

func TestProxyFormatsAsText(t *testing.T) {
	for _, c := range []struct {
		format, list string
		data         shaping.Data
		want         string
	}{
		{format: "singbox", list: "yt", data: shaping.CIDR, want: `{"version":1,"rules":[{"ip_cidr":["192.0.2.0/24"]}]}`},
		{format: "singbox", list: "names", data: shaping.Domains, want: `{"version":1,"rules":[{"domain":["b.io"],"domain_suffix":["a.io"]}]}`},
		{format: "singbox", list: "bare", data: shaping.Domains, want: `{"version":1,"rules":[{"domain":["a.io"]}]}`},
		{format: "singbox", list: "bare", data: shaping.CIDR, want: `{"version":1,"rules":[]}`},
		{format: "mihomo", list: "yt", data: shaping.CIDR, want: "payload:\n  - '192.0.2.0/24'\n"},
		{format: "mihomo", list: "names", data: shaping.Domains, want: "payload:\n  - '+.a.io'\n  - 'b.io'\n"},
		{format: "mihomo", list: "bare", data: shaping.CIDR, want: "payload: []\n"},
	} {
		if got := string(renderForProxy(t, proxyOptions, c.format, c.list, c.data)); got != c.want {
			t.Errorf("%s of %s as %s:\n got %q\nwant %q", c.data, c.list, c.format, got, c.want)
		}
	}
}

func TestProxyFormatsAsBytes(t *testing.T) {
	const mapped = "00000000000000000000ffff"
	for _, c := range []struct {
		format, list string
		data         shaping.Data
		want         string
	}{
		{format: "srs", list: "yt", data: shaping.CIDR, want: "01 00 06 01 0000000000000001 04 c0000200 04 c00002ff ff 00"},
		{format: "srs", list: "touching", data: shaping.CIDR, want: `01 00 06 01 0000000000000003 04 c0000200 04 c00002bf 04 ffffffff 04 ffffffff
			10 00000000000000000000000000000000 10 00000000000000000000000000000001 ff 00`},
		{format: "srs", list: "bare", data: shaping.Domains, want: "01 00 02 00 01 0000000000000010 01 00000000000001aa 04 6f692e61 ff 00"},
		{format: "srs", list: "bare", data: shaping.CIDR, want: "00"},
		{format: "mrs", list: "touching", data: shaping.CIDR4, want: "4d525301 01 0000000000000003 0000000000000000 01 0000000000000002" +
			mapped + "c0000200" + mapped + "c00002bf" + mapped + "ffffffff" + mapped + "ffffffff"},
		{format: "mrs", list: "bare", data: shaping.CIDR, want: "4d525301 01 0000000000000001 0000000000000000 01 0000000000000001" +
			mapped + "c0000200" + mapped + "c0000200"},
		{format: "geoip", list: "yt", data: shaping.CIDR, want: "0a0e 0a02 5954 1208 0a04 c0000200 1018"},
		{format: "geoip", list: "everything", data: shaping.CIDR, want: "0a14 0a0a 45564552595448494e47 1206 0a04 00000000"},
		{format: "geoip", list: "bare", data: shaping.CIDR, want: "0a06 0a04 42415245"},
		{format: "geosite", list: "names", data: shaping.Domains, want: "0a1b 0a05 4e414d4553 1208 0802 1204 612e696f 1208 0803 1204 622e696f"},
	} {
		got := hex.EncodeToString(unpackRuleSet(t, c.format, renderForProxy(t, proxyOptions, c.format, c.list, c.data)))
		if want := strings.Join(strings.Fields(c.want), ""); got != want {
			t.Errorf("%s of %s as %s:\n got %s\nwant %s", c.data, c.list, c.format, got, want)
		}
	}
}

func TestSRSEqualsThePublishedFiles(t *testing.T) {
	for name, data := range map[string]shaping.Data{"sing-box-ipv6": shaping.CIDR, "sing-box-domains": shaping.Domains} {
		read := func(extension string) []byte {
			content, err := os.ReadFile(testenv.Shared(t, "samples/lists/"+name+extension))
			if err != nil {
				t.Fatal(err)
			}
			return content
		}
		var source struct{ Rules []map[string][]string }
		if err := json.Unmarshal(read(".json"), &source); err != nil {
			t.Fatal(err)
		}
		options := "set sample " + strings.Join(source.Rules[0]["ip_cidr"], " ")
		if data == shaping.Domains {
			options = "portal sample " + strings.Join(source.Rules[0]["domain_suffix"], " ")
		}
		got, want := unpackRuleSet(t, "srs", renderForProxy(t, options, "srs", "sample", data)), unpackRuleSet(t, "srs", read(".srs"))
		if !bytes.Equal(got, want) {
			t.Errorf("%s:\n got %x\nwant %x", name, got, want)
		}
	}
}

func renderForProxy(t *testing.T, options, formatName, name string, data shaping.Data) []byte {
	t.Helper()
	list, err := shaping.Select(enginetest.New(t, options).Snapshot(), shaping.Query{List: name})
	if err != nil {
		t.Fatal(err)
	}
	format, err := render.Find(formatName)
	if err != nil {
		t.Fatal(err)
	}
	var body bytes.Buffer
	if err := format.Write(&body, render.Request{List: list, Data: data, Name: name}); err != nil {
		t.Fatal(err)
	}
	return body.Bytes()
}

// unpackRuleSet undoes a format's compression, whose bytes vary with the library.
func unpackRuleSet(t *testing.T, format string, file []byte) []byte {
	t.Helper()
	var r io.Reader = bytes.NewReader(file)
	var err error
	switch format {
	case "srs":
		packed, found := bytes.CutPrefix(file, []byte("SRS\x01"))
		if !found {
			t.Fatalf("no header of version 1 in %x", file)
		}
		r, err = zlib.NewReader(bytes.NewReader(packed))
	case "mrs":
		r, err = zstd.NewReader(r, zstd.WithDecoderConcurrency(1))
	}
	if err != nil {
		t.Fatal(err)
	}
	body, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return body
}
