package test

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/portalset/portalset/internal/testutil/testenv"
	"github.com/portalset/portalset/test/rig"
)

// v2rayConfig connects to nothing: both ways out are black holes, and the one
// for a match says 403 first.
const v2rayConfig = `{
	"inbounds": [{"protocol": "http", "listen": "127.0.0.1", "port": %s}],
	"outbounds": [{"protocol": "blackhole"}, {"protocol": "blackhole", "tag": "match", "settings": {"response": {"type": "http"}}}],
	"routing": {"domainStrategy": "AsIs", "rules": [{"type": "field", "outboundTag": "match", %q: %s}]}
}`

func checkGeoIP(t *testing.T, c proxyCase) {
	file := c.get("geoip")
	entries := geoIPEntries(t, file)
	c.wantAddresses(t, slices.Concat(slices.Collect(maps.Values(entries))...))
	codes := []string{c.list}
	if c.list == "all" {
		codes = geoCodes(t, file)
	}
	wantV2RayMatches(t, file, "ip", codes, c.probes(t))
}

func checkGeoIPOfIplist(t *testing.T, s *rig.Server) {
	response := wantStatus(t, s, rig.Request{Path: "/?format=geoip&data=cidr6"}, http.StatusOK)
	wantEqual(t, "disposition", response.Header.Get("Content-Disposition"), `attachment; filename="iplist.dat"`)
	want := map[string][]string{}
	for portal, group := range decode[map[string]string](t, s.Get("/?format=json&data=group")) {
		if prefixes := s.List(portal + "?data=cidr6"); len(prefixes) > 0 {
			for _, code := range []string{strings.ToUpper(portal), strings.ToUpper(group)} {
				want[code] = append(want[code], prefixes...)
			}
		}
	}
	wantEntries(t, "codes", geoCodes(t, response.Body), slices.Sorted(maps.Keys(want)))
	for code, got := range geoIPEntries(t, response.Body) {
		wantEqual(t, code, fmt.Sprint(got), fmt.Sprint(ipSet(t, want[code]).Prefixes()))
	}
}

func checkGeoSite(t *testing.T, c proxyCase) {
	file, want := c.get("geosite"), c.rules()
	if len(want) == 0 {
		want = []string{"empty.invalid"}
	}
	wantEqual(t, "codes", geoCodes(t, file), []string{strings.ToUpper(c.list)})
	var got []string
	for _, item := range readProto(t, readProto(t, file).texts[1][0]).texts[2] {
		rule := readProto(t, item)
		marker, known := map[uint64]string{2: "+.", 3: ""}[rule.numbers[1]]
		wantEqual(t, "the type is known", known, true)
		got = append(got, marker+rule.texts[2][0])
	}
	wantEntries(t, "names", got, want)
	wantV2RayMatches(t, file, "domain", []string{c.list}, c.probes(t))
}

func wantV2RayMatches(t *testing.T, file, field string, codes []string, probes map[string]bool) {
	t.Helper()
	var references []string
	for _, code := range codes {
		references = append(references, "ext:list.dat:"+code)
	}
	rule, err := json.Marshal(references)
	must(t, err)
	addr := rig.FreeAddr(t)
	cmd := exec.Command(testenv.Program(t, "v2ray"), "-config", saveForProxy(t, "config.json", fmt.Sprintf(v2rayConfig, rig.Port(addr), field, rule)))
	cmd.Env = append(os.Environ(), "V2RAY_LOCATION_ASSET="+filepath.Dir(saveForProxy(t, "list.dat", file)))
	rig.Spawn(t, cmd).WaitStart("started")

	// v2ray keeps a match open for a second, so all are asked at once.
	var asking sync.WaitGroup
	for probe, held := range probes {
		asking.Go(func() {
			reply, err := connectThrough(addr, probe)
			if err != nil || !strings.HasPrefix(reply, "HTTP/1.1 200") || strings.Contains(reply, "403 Forbidden") != held {
				t.Errorf("%s: want a match: %v; got %q, %v", probe, held, reply, err)
			}
		})
	}
	asking.Wait()
}

func connectThrough(proxy, host string) (reply string, err error) {
	conn, err := net.Dial("tcp", proxy)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(rig.Patience))
	fmt.Fprintf(conn, "CONNECT %s HTTP/1.1\r\nHost: %[1]s\r\n\r\n", net.JoinHostPort(host, "443"))
	all, err := io.ReadAll(conn)
	return string(all), err
}

func geoCodes(t *testing.T, file string) (codes []string) {
	t.Helper()
	for _, entry := range readProto(t, file).texts[1] {
		code := readProto(t, entry).texts[1][0]
		if !strings.HasPrefix(entry, string([]byte{0x0a, byte(len(code))})+code) {
			t.Errorf("a loader that scans bytes would not find %q", code)
		}
		codes = append(codes, code)
	}
	return codes
}

func geoIPEntries(t *testing.T, file string) map[string][]string {
	t.Helper()
	entries := map[string][]string{}
	for _, entry := range readProto(t, file).texts[1] {
		fields := readProto(t, entry).texts
		for _, item := range fields[2] {
			prefix := readProto(t, item)
			addr, _ := netip.AddrFromSlice([]byte(prefix.texts[1][0]))
			entries[fields[1][0]] = append(entries[fields[1][0]], fmt.Sprint(addr, "/", prefix.numbers[2]))
		}
	}
	return entries
}

type protoFields struct {
	texts   map[protowire.Number][]string
	numbers map[protowire.Number]uint64
}

func readProto(t *testing.T, message string) protoFields {
	t.Helper()
	fields := protoFields{texts: map[protowire.Number][]string{}, numbers: map[protowire.Number]uint64{}}
	for rest := []byte(message); len(rest) > 0; {
		field, kind, length := protowire.ConsumeField(rest)
		must(t, protowire.ParseError(length))
		if value := rest[protowire.SizeTag(field):length]; kind == protowire.VarintType {
			fields.numbers[field], _ = protowire.ConsumeVarint(value)
		} else {
			text, _ := protowire.ConsumeString(value)
			fields.texts[field] = append(fields.texts[field], text)
		}
		rest = rest[length:]
	}
	return fields
}
