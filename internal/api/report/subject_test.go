package report

import "testing"

func TestSubjectIsReadAsPeoplePasteIt(t *testing.T) {
	for q, want := range map[string]string{
		"WWW.Video.test.": "name www.video.test",
		"full:video.test": "name video.test",
		"https://me:pw@Video.test:8443/a b?c=%zz#d": "name video.test",
		"video.test/watch?next=https://other.test/": "name video.test",
		"video.test:443":                "name video.test",
		"//video.test":                  "name video.test",
		"http://пример.рф/":             "name xn--e1afmkfd.xn--p1ai",
		"a-b.test":                      "name a-b.test",
		"203.0.113.5:443":               "address 203.0.113.5",
		"203.0.113.5/":                  "address 203.0.113.5",
		"203.0.113.5/index.html":        "address 203.0.113.5",
		"http://203.0.113.5/24":         "address 203.0.113.5",
		"[2001:db8::10]":                "address 2001:db8::10",
		"https://[2001:DB8::10]:443/x":  "address 2001:db8::10",
		"2001:db8::10":                  "address 2001:db8::10",
		"203.0.113.5/24":                "prefix 203.0.113.0/24",
		"203.0.113.5/255.255.255.0":     "prefix 203.0.113.0/24",
		"203.0.113.0-203.0.113.255":     "prefix 203.0.113.0/24",
		"203.0.113.5 – 203.0.113.9":     "range 203.0.113.5-203.0.113.9",
		"2001:db8::1-2001:db8::a":       "range 2001:db8::1-2001:db8::a",
		"":                              "",
		"not a name":                    "",
		"999.1.1.1":                     "",
		"203.0.113.0/33":                "",
		"2001:db8::/129":                "",
		"203.0.113.9-203.0.113.5":       "",
		"203.0.113.0/24-203.0.114.0/24": "",
		"https://":                      "",
		"video.test:port":               "",
		"2001:db8:1:2:3:4:5:6:7":        "",
	} {
		got := ""
		if s, err := parseSubject(q, nil); err == nil {
			got = s.Kind + " " + s.Text
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", q, got, want)
		}
	}
}
