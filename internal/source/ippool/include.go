package ippool

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/portalset/portalset/internal/source/listfile"
)

const fileScheme = "file://"

type inclusion struct {
	path  string
	whois bool
}

// include returns the list or whois file that t names. Each is read once.
func (p *parser) include(t token, whois bool) *listfile.Content {
	in := inclusion{strings.TrimPrefix(t.text, fileScheme), whois}
	if in.path == "" {
		p.fail(t.place.Errorf("expected a path behind %s", fileScheme))
	} else if !filepath.IsAbs(in.path) {
		in.path = filepath.Join(filepath.Dir(t.place.File), in.path)
	}
	if p.err == nil && p.included[in] == nil {
		if list, err := p.read(in); err != nil {
			p.fail(t.place.Errorf("%w", err))
		} else {
			p.included[in], p.file.Warnings = list, append(p.file.Warnings, list.Warnings...)
		}
	}
	if p.err != nil {
		return new(listfile.Content)
	}
	return p.included[in]
}

func (p *parser) read(in inclusion) (*listfile.Content, error) {
	data, err := p.open(in.path)
	if err != nil {
		return nil, err
	}
	if in.whois {
		return parseWhois(in.path, data)
	}
	list, err := listfile.Parse(in.path, data, nil)
	if err == nil && len(list.Domains) > 0 {
		return nil, fmt.Errorf("%s: expected addresses, found the host name %q; %s", in.path, list.Domains[0].Name, noNames)
	}
	return list, err
}
