package render

import (
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/portalset/portalset/internal/list/shaping"
)

var switchyFormat = Format{Data: []shaping.Data{shaping.Domains}, Dated: true, write: func(dst []byte, r Request) []byte {
	dst = fmt.Appendf(dst, "; Switchy - RuleList\n; Date: %s\n; URL: %s/?format=switchy&data=domains",
		r.Time.Format(time.DateOnly), withoutLineBreaks(r.Origin))
	for _, site := range r.Sites {
		dst = append(dst, "&site="+url.QueryEscape(site)...)
	}
	var lines []string
	for _, rule := range r.List.Entries(r.Data).Domains {
		lines = append(lines, "*"+rule.Name+"/*\n")
	}
	slices.Sort(lines) // as iplist does, which puts a.com.br before a.com
	dst = append(dst, "\n\n#BEGIN\n\n[Wildcard]\n"...)
	for _, line := range lines {
		dst = append(r.spill(dst), line...)
	}
	return append(dst, "\n#END"...)
}}
