package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portalset/portalset/test/rig"
)

// wantRejected expects both the server and check to fail, and to say the same.
func wantRejected(t *testing.T, config rig.Config, parts ...string) {
	t.Helper()
	s := rig.New(t, config)
	result := s.Run("check", "-conf", "Corefile")
	wantEqual(t, "exit status of check", result.Code, 1)
	wantText(t, result.Output, parts...)
	wantNoStart(t, s, parts...)
}

// markedLine returns "Corefile:N" for the line that ends in the comment "#!".
func markedLine(corefile string) string {
	before, _, _ := strings.Cut(corefile, "#!")
	return fmt.Sprint("Corefile:", strings.Count(before, "\n")+1)
}

func TestWrongOptionStopsTheStartAndSaysWhere(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ options, cause string }{
		"unknown option":         {options: "agregate #!", cause: "agregate"},
		"unknown portal option":  {options: "portal a.test {\nzone 192.0.2.0/24 #!\n}", cause: "zone"},
		"unknown list option":    {options: "list l {\nmegre #!\n}", cause: "megre"},
		"unknown http option":    {options: "http {$HTTP_ADDR} {\ntokne x #!\n}", cause: "tokne"},
		"unexpected block":       {options: "keep 1h { #!\nstore off\n}", cause: "keep"},
		"missing argument":       {options: "keep #!", cause: "keep"},
		"extra argument":         {options: "allow_private please #!", cause: "allow_private"},
		"portal without a name":  {options: "portal #!", cause: "portal"},
		"bad domain":             {options: "portal p video..test #!", cause: "video..test"},
		"bad zone":               {options: "portal a.test {\nzones 192.0.2.0/24 192.0.2.0/33 #!\n}", cause: "192.0.2.0/33"},
		"bad key":                {options: "portal a.test {\nreplace 192.0.2/24 #!\n}", cause: "192.0.2/24"},
		"value of other family":  {options: "portal a.test {\nreplace 192.0.2.0/24 2001:db8::/32 #!\n}", cause: "2001:db8::/32"},
		"bad switch":             {options: "escalate maybe #!", cause: "maybe"},
		"bad tier":               {options: "collapse ip4_8 2 #!", cause: "ip4_8"},
		"bad threshold":          {options: "collapse ip4_24 many #!", cause: "many"},
		"bad duration":           {options: "keep fortnight #!", cause: "fortnight"},
		"negative duration":      {options: "keep -1h #!", cause: "-1h"},
		"bad count":              {options: "max_addresses -5 #!", cause: "-5"},
		"IPv4 as dns64":          {options: "dns64 192.0.2.0/24 #!", cause: "192.0.2.0/24"},
		"bad never":              {options: "never 203.0.113.999 #!", cause: "203.0.113.999"},
		"undefined client set":   {options: "learn_from staff #!", cause: "staff"},
		"undefined portal":       {options: "list l {\nportal vidoe.test #!\n}", cause: "vidoe.test"},
		"undefined group":        {options: "list l {\ngroup meida #!\n}", cause: "meida"},
		"list named as a portal": {options: "list video.test #!", cause: "video.test"},
		"portal named all":       {options: "portal all a.test #!", cause: "all"},
		"missing catalog":        {options: "catalog nowhere #!", cause: "nowhere"},
		"empty store path":       {options: "store {$UNSET} #!", cause: "store"},
		"bad http address":       {options: "http 127.0.0.1:99999 #!", cause: "99999"},
		"allow_host with a port": {options: "http {$HTTP_ADDR} {\nallow_host a.test:8053 #!\n}", cause: "a.test:8053"},
		"empty token":            {options: "http {$HTTP_ADDR} {\ntoken {$UNSET} #!\n}", cause: "token"},
		"empty admin token":      {options: "http {$HTTP_ADDR} {\nadmin_token \"\" #!\n}", cause: "admin_token"},
		"missing certificate":    {options: "http {$HTTP_ADDR} {\ntls cert.pem key.pem #!\n}", cause: "cert.pem"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			corefile := rig.Corefile(video + c.options)
			wantRejected(t, rig.Config{Corefile: corefile}, markedLine(corefile), c.cause)
		})
	}
}

func TestOnlyOneBlockMayHaveOptions(t *testing.T) {
	t.Parallel()
	corefile := rig.Corefile(video) + rig.Block("music.test", "portalset { #!\nportal music.test\n}")
	wantRejected(t, rig.Config{Corefile: corefile}, markedLine(corefile))
}

func TestWrongVariableStopsTheStart(t *testing.T) {
	t.Parallel()
	const variable = "SYS_REPLACE_COLLAPSE_THRESHOLD_IP4_24"
	wantRejected(t, rig.Config{Corefile: rig.Corefile(video), Env: []string{variable + "=many"}}, variable, "many")
}

func TestBrokenPortalFileStopsTheStartAndSaysWhere(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ line, cause string }{
		"not JSON":                {line: `"ip4": [192.0.2.1]`, cause: "ip4"},
		"trailing comma":          {line: `"ip4": ["192.0.2.1",]`, cause: "comma"},
		"bad prefix":              {line: `"cidr4": ["192.0.2.0/33"]`, cause: "192.0.2.0/33"},
		"replace is an array":     {line: `"replace": []`, cause: "replace: want an object"},
		"family is a string":      {line: `"replace": {"cidr4": "192.0.2.0/24"}`, cause: "replace.cidr4: want an object"},
		"values are not a list":   {line: `"replace": {"cidr4": {"192.0.2.0/24": "192.0.2.1/32"}}`, cause: "192.0.2.0/24"},
		"value is not a string":   {line: `"replace": {"cidr4": {"192.0.2.0/24": [1]}}`, cause: "want a string"},
		"key is not a prefix":     {line: `"replace": {"cidr4": {"everything": []}}`, cause: "everything"},
		"key of the wrong family": {line: `"replace": {"cidr6": {"192.0.2.0/24": []}}`, cause: "192.0.2.0/24"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantRejected(t, rig.Config{
				Corefile: rig.Corefile("catalog config"),
				Files:    map[string]string{"config/media/video.json": "{\n\"domains\": [\"video.test\"],\n" + c.line + "\n}\n"},
			}, "config/media/video.json:3", c.cause)
		})
	}
}

func TestOneNameInTwoGroupsStopsTheStart(t *testing.T) {
	t.Parallel()
	wantRejected(t, rig.Config{
		Corefile: rig.Corefile("catalog config"),
		Files:    map[string]string{"config/media/video.json": "{}", "config/talk/video.json": "{}"},
	}, "media/video.json", "talk/video.json")
}

func TestBusyHTTPPortStopsTheStart(t *testing.T) {
	t.Parallel()
	busy := occupy(t)
	wantNoStart(t, rig.New(t, rig.Config{Corefile: rig.Corefile(video + "http " + busy)}), busy, "in use")
}
