package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source"
	"github.com/portalset/portalset/internal/source/catalog"
)

// callingPortals are those of iplist whose calls connect to addresses that no DNS answer gives.
var callingPortals = []string{"discord.gg", "discord.media", "telegram.org"}

// selection holds the chosen parts of a catalog.
type selection struct {
	catalog         string
	groups, portals []string
	calling         []string // the chosen ones of callingPortals
}

// isDownloaded reports whether the catalog is a URL.
func (s selection) isDownloaded() bool { return corefile.IsURL(s.catalog) }

func (w *wishes) settleServices() (s selection, err error) {
	const missing = "name at least one service, such as youtube or discord"
	if len(w.services) == 0 && w.answers == nil {
		return s, errors.New(missing)
	}
	if s.catalog = cmp.Or(w.catalog, defaultCatalog); !s.isDownloaded() {
		if s.catalog, err = filepath.Abs(s.catalog); err != nil {
			return s, err
		}
	}
	portals, err := withProgress("reading the catalog", func() ([]catalog.Portal, error) {
		return source.PeekCatalog(context.Background(), s.catalog)
	})
	switch {
	case err != nil && s.isDownloaded():
		return s, fmt.Errorf("%w. If this machine cannot reach the catalog, unpack it here, and name its folder \"config\" with -catalog", err)
	case err != nil:
		return s, err
	case len(portals) == 0:
		return s, fmt.Errorf("%s has no services; a catalog holds them as GROUP/NAME.json", s.catalog)
	}
	if len(w.services) == 0 {
		w.services = w.ask(fmt.Sprintf("The catalog has the groups %s.\nWhich groups or sites do you want? Put spaces between them.", groupsOf(portals)))
	}
	for _, name := range splitWords(w.services...) {
		if err := s.choose(name, portals); err != nil {
			return s, err
		}
	}
	if len(s.groups)+len(s.portals) == 0 {
		return s, errors.New(missing)
	}
	for _, p := range portals {
		if slices.Contains(callingPortals, p.Name) && (slices.Contains(s.groups, p.Group) || slices.Contains(s.portals, p.Name)) {
			s.calling = append(s.calling, p.Name)
		}
	}
	return s, nil
}

// choose takes a portal, a group, or the start of one portal's name, as "telegram" is of "telegram.org".
func (s *selection) choose(name string, portals []catalog.Portal) error {
	var group string
	var begun, near []string
	for _, p := range portals {
		stem, _, _ := strings.Cut(p.Name, ".")
		switch {
		case strings.EqualFold(name, p.Name):
			s.portals = appendOnce(s.portals, p.Name)
			return nil
		case strings.EqualFold(name, p.Group):
			group = p.Group
		case strings.EqualFold(name, stem):
			begun = append(begun, p.Name)
		}
		if policy.IsNear(name, p.Group) {
			near = appendOnce(near, fmt.Sprintf("%q", p.Group))
		}
		if policy.IsNear(name, p.Name) || policy.IsNear(name, stem) {
			near = appendOnce(near, fmt.Sprintf("%q", p.Name))
		}
	}
	const maxSuggestions = 4
	switch {
	case group != "":
		s.groups = appendOnce(s.groups, group)
	case len(begun) == 1:
		s.portals = appendOnce(s.portals, begun[0])
	case len(near) > 0:
		return fmt.Errorf("the catalog has no service %q; did you mean %s?", name, strings.Join(near[:min(len(near), maxSuggestions)], " or "))
	default:
		return fmt.Errorf("the catalog has no service %q; its groups are %s. You can add a site of your own later, on the page", name, groupsOf(portals))
	}
	return nil
}

func groupsOf(portals []catalog.Portal) string {
	var groups []string
	for _, p := range portals {
		groups = append(groups, printable(p.Group))
	}
	slices.Sort(groups)
	return strings.Join(slices.Compact(groups), ", ")
}
