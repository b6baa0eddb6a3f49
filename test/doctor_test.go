package test

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/portalset/portalset/internal/api/doctor"
	"github.com/portalset/portalset/test/rig"
)

func TestDoctorCommandFailsWhileAFindingIsNotOK(t *testing.T) {
	t.Parallel()
	const withList = "portal video.test {\nfrom domains.txt\n}\n"
	s := serveWithFiles(t, withList+"file video.test text out/list.txt", map[string]string{"domains.txt": "video.test\n", "out": ""})
	awaitFault(t, s, "sinks", "file:", "is down")
	result := s.Run("doctor", "-server", s.HTTPAddr)
	wantEqual(t, "exit status", result.Code, 1)
	wantText(t, result.Output, "ok       clock: ", "FAULT    sinks: ", "cure: ", "1 finding is not ok")

	must(t, os.Remove(s.Path("out")))
	must(t, os.Mkdir(s.Path("out"), 0o750))
	awaitSound(t, s, "sinks", "sources", "store", "resolvers", "loop", "open-resolver", "clouds")
	wantEqual(t, "exit status", s.Run("doctor", "-server", s.HTTPAddr).Code, 0)
	for _, f := range examine(t, s) {
		wantEqual(t, f.Check+" applies without steering", strings.Contains("rules forwarding exits firewall devices cluster", f.Check), false)
	}

	must(t, os.Remove(s.Path("domains.txt")))
	awaitFault(t, s, "sources", "domains.txt")
	s.WriteFile("domains.txt", "video.test\n")
	awaitSound(t, s, "sources")
}

func TestDoctorFindsAWholeCloud(t *testing.T) {
	t.Parallel()
	files := map[string]string{"config/video/video.test.json": `{"domains":["video.test"],"cidr4":["104.16.0.0/12"]}`}
	const lists = "set country 5.0.0.0/8\nlist tunnel {\nportal video.test chat.test\nset country\n}\n"
	corefile := func(inCatalog, inChat string) string {
		return rig.Corefile("catalog config {\n" + inCatalog + "\n}\nportal chat.test {\nzones 3.0.0.0/9 198.51.100.0/24\n" + inChat + "\n}\n" + lists)
	}
	s := rig.Start(t, rig.Config{Corefile: corefile("", ""), Files: files})
	take := codeIn(t, awaitFault(t, s, "clouds", "tunnel", "104.16.0.0/12", "video.test"), "take")
	replace := codeIn(t, awaitFault(t, s, "clouds", "chat.test", "3.0.0.0/9"), "replace")
	s.Reload(rig.BySignal, corefile(take, replace))
	awaitSound(t, s, "clouds")
	wantList(t, s, "tunnel", "5.0.0.0/8", "198.51.100.0/24")

	// A tight list takes none of the catalog's zones, however far its limit widens its lines.
	s.Reload(rig.BySignal, rig.Corefile("catalog config\nlist near {\nportal video.test\ntight\nlimit 1\nwidest 8 16\n}"))
	resolve(t, s, "video.test", "104.16.0.1", "104.31.0.1")
	wantList(t, s, "near", "104.16.0.0/12")
	awaitSound(t, s, "clouds")
}

func TestDoctorFindsALimitThatCannotBeMet(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"list small {\nportal video.test\nlimit 1\n}")
	resolve(t, s, "video.test", "11.0.0.1", "203.0.113.5")
	awaitFault(t, s, "limits", "small")
	s.Reload(rig.BySignal, rig.Corefile(video+"list small {\nportal video.test\nlimit 2\n}"))
	awaitSound(t, s, "limits")
}

func TestDoctorFindsALoopWithoutFeedingIt(t *testing.T) {
	t.Parallel()
	s := serve(t, video)
	// Two servers that forward to each other are what a user makes with dnsmasq.
	front := rig.Start(t, rig.Config{Corefile: rig.Block("."), Upstream: s.DNSAddr})
	s.Reload(rig.BySignal, strings.Replace(rig.Corefile(video, "log"), "{$UPSTREAM}", front.DNSAddr, 1))
	wantText(t, awaitFault(t, s, "loop", front.DNSAddr).Cure, "forward")
	s.WaitLog("probe.portalset.example")
	wantEqual(t, "queries that came back", strings.Count(s.Logs(), "probe.portalset.example"), 1)

	// A server for the LAN's own zone may send all other names here.
	s.Reload(rig.BySignal, rig.Corefile(video, "forward lan "+front.DNSAddr))
	awaitSound(t, s, "loop", "resolvers")
}

func TestDoctorFindsAnEditThatIsSetAside(t *testing.T) {
	t.Parallel()
	s := serve(t, video+"portal chat.test"+withAdminToken)
	s.Env = append(s.Env, "PORTALSET_TOKEN="+adminSecret)
	wantStatus(t, s, rig.Request{Method: http.MethodPut, Path: "/api/v1/portals/chat.test/domains/cdn.test", Header: bearer(adminSecret)}, http.StatusOK)
	s.Reload(rig.BySignal, rig.Corefile(video+withAdminToken))
	command := strings.Fields(codeIn(t, awaitFault(t, s, "edits", "has no effect"), "portalset edit undo"))
	wantEqual(t, "exit status", s.Run(append(command[1:], "-server", s.HTTPAddr)...).Code, 0)
	awaitFindings(t, s, "every edit to be in force", func(findings []doctor.Finding) bool {
		return slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Check == "edits" && f.OK })
	})
}

func TestDoctorsShareExaminations(t *testing.T) {
	t.Parallel()
	const callers = 40
	s := serve(t, video)
	var asking sync.WaitGroup
	for range callers {
		asking.Go(func() {
			if response, err := (rig.Request{Path: "/api/v1/doctor"}).Send(s.HTTPAddr); err != nil || response.Status != http.StatusOK {
				t.Errorf("status %d, %v", response.Status, err)
			}
		})
	}
	asking.Wait()
	wantEqual(t, "the upstream was asked less often than the doctor", s.Upstream.Queries() < callers/2, true)
}

func TestProbeTellsWhetherADeviceAsksThisServer(t *testing.T) {
	t.Parallel()
	const path = "/api/v1/doctor/probe"
	s := serve(t, video, "acl {\nblock net 127.0.0.9\n}", "cache")
	newProbe := func() (id, name string) {
		made := decode[struct{ ID, Name string }](t, wantStatus(t, s, rig.Request{Method: http.MethodPost, Path: path}, http.StatusOK).Body)
		return made.ID, made.Name
	}
	id, name := newProbe()
	otherID, otherName := newProbe()
	wantText(t, s.Get(path+"/"+id), `"asked":false`)
	wantEqual(t, "the answer", s.Ask(strings.ToUpper(name), dns.TypeHTTPS).Rcode, dns.RcodeNameError)
	wantText(t, s.Get(path+"/"+id), `"asked":true`)
	wantText(t, s.Get(path+"/"+otherID), `"asked":false,"refused":false`)
	wantEqual(t, "the answer to a stranger", s.AskAs(rig.Client{From: "127.0.0.9"}, otherName, dns.TypeA).Rcode, dns.RcodeRefused)
	wantText(t, s.Get(path+"/"+otherID), `"asked":false,"refused":true`)
	wantEqual(t, "queries that went upstream", s.Upstream.Queries(), 0)

	wantStatus(t, s, rig.Request{Method: http.MethodPost, Path: path, Header: map[string]string{"Sec-Fetch-Site": "cross-site"}}, http.StatusForbidden)
	for range 256 {
		newProbe()
	}
	wantStatus(t, s, rig.Request{Path: path + "/" + id}, http.StatusNotFound)

	s.Reload(rig.BySignal, rig.Corefile(video+withTokens))
	wantStatus(t, s, rig.Request{Method: http.MethodPost, Path: path}, http.StatusUnauthorized)
	wantStatus(t, s, rig.Request{Path: "/api/v1/doctor"}, http.StatusUnauthorized)
	wantStatus(t, s, rig.Request{Method: http.MethodPost, Path: path, Header: bearer(readSecret)}, http.StatusOK)
}
