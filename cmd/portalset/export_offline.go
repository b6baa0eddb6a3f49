package main

import (
	"slices"
	"time"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/engine"
	"github.com/portalset/portalset/internal/list/pull"
	"github.com/portalset/portalset/internal/list/shaping"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source/listfile"
)

// Export renders the requested list, with the entries of f.Lists added as one more
// set.
func (f localFiles) Export(request pull.Request) ([]byte, error) {
	p, err := f.Policy()
	if err != nil {
		return nil, err
	}
	contents := make([]*listfile.Content, len(f.Lists))
	for i, path := range f.Lists {
		if contents[i], err = readList(path, f.Pick...); err != nil {
			return nil, err
		}
		f.Warn(contents[i].Warnings...)
	}
	if len(contents) > 0 {
		name := freeName(p, "files")
		p.Sets, request.Query.Sets = append(p.Sets, policy.NewSet(name, contents...)), append(request.Query.Sets, name)
	}
	snapshot := engine.New(p, time.Now).Snapshot()
	for _, content := range contents {
		// Unlike a Corefile's sets, this one has names too.
		set := snapshot.Sets[len(snapshot.Sets)-1]
		set.Domains, set.Except = slices.Concat(set.Domains, content.Domains), slices.Concat(set.Except, content.Except)
	}
	list, err := shaping.Select(snapshot, request.Query)
	if err != nil {
		return nil, err
	}
	names := corefile.Texts(p.Config.Never.Names)
	for _, member := range list.Members {
		names = append(names, member.Name)
	}
	f.WarnOfURLs(p, names...)
	if warning := request.Warning(list); warning != "" {
		f.Warn(warning)
	}
	request.Origin = "http://" + corefile.DefaultHTTP
	return request.Render(snapshot, time.Now())
}

func freeName(p *policy.Policy, name string) string {
	if _, taken := p.Defined(name); taken {
		return freeName(p, name+"_")
	}
	return name
}
