package policy

import (
	"testing"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/listfile"
)

func TestTheMatcherIsRebuiltOnlyWhenDomainsChange(t *testing.T) {
	cfg := &corefile.Config{Portals: []corefile.Portal{{Name: corefile.Word{Text: "video"}, From: []corefile.Source{{Word: corefile.Word{Text: "list"}}}}}}
	build := func(list listfile.Content, previous *Policy) *Policy {
		p, err := Build(cfg, source.Contents{Lists: map[string]*listfile.Content{"list": &list}}, previous)
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	video, ads := []domain.Rule{{Name: "video.test"}}, []domain.Rule{{Name: "ads.video.test"}}
	first := build(listfile.Content{Domains: video}, nil)
	if build(listfile.Content{Domains: video}, first).Matcher != first.Matcher {
		t.Error("the same domains got a new matcher")
	}
	if got := build(listfile.Content{Domains: ads}, first).Matcher.Append(nil, "video.test"); len(got) > 0 {
		t.Errorf("a removed domain still matches: %v", got)
	}
	if got := build(listfile.Content{Domains: video, Except: ads}, first).Matcher.Append(nil, "ads.video.test"); len(got) > 0 {
		t.Errorf("a new exception is ignored: %v", got)
	}
}
