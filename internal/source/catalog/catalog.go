// Package catalog reads portals in iplist's layout, DIR/GROUP/NAME.json.
//
// An error or a warning about a file's content reads
// "FILE:LINE: key.path: cause".
package catalog

import (
	"cmp"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"sync"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/match/hostset"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/diag"
	"github.com/portalset/portalset/replace"
)

const (
	extension      = ".json"
	defaultTimeout = 86400
	// maxReaders bounds memory: each reader keeps room for its largest file.
	maxReaders = 4
	// maxStrings bounds the resolvers of a portal, and its URLs of each kind.
	maxStrings = 1000
)

// Portal is the content of one portal file.
type Portal struct {
	Name, Group, Path string
	Downloaded        bool // Path is a place in an archive, and no file

	Domains  []domain.Rule  // sorted bytewise by name, no repeats
	DNS      []string       // resolvers, as written
	Timeout  int            // seconds between refreshes; 0 is never
	Hosts    hostset.Set    // ip4 and ip6, non-public ones included
	Zones    []netip.Prefix // cidr4 and cidr6, masked and minimised
	External External
	Replace  []replace.Key // masked, in the file's order

	claim    *claim         // nil unless it takes its own zones
	occupied []netip.Prefix // the candidates for own zones in which its file has an address
}

// Cost returns the memory that it takes to put the portal in force.
func (p *Portal) Cost() int64 {
	prefixes := len(p.Zones)
	for _, key := range p.Replace {
		prefixes += 1 + len(key.Values)
	}
	return collect.Cost(p.Hosts.Len(), prefixes, len(p.Domains))
}

// External holds the URLs whose lines add to the field of the same name.
type External struct {
	Domains, IP4, IP6, CIDR4, CIDR6 []string
}

// URLs returns the URLs of all fields.
func (e External) URLs() []string { return slices.Concat(e.Domains, e.IP4, e.IP6, e.CIDR4, e.CIDR6) }

// Load reads the portals of all dirs, in catalog order: by group, then by file name.
// If several files are faulty, it reports the first in that order.
func Load(dirs ...string) (portals []Portal, warnings []string, err error) {
	return Choice{}.Load(dirs...)
}

// Load is the function [Load], but keeps only what is chosen.
func (c Choice) Load(dirs ...string) (portals []Portal, warnings []string, err error) {
	files, warnings, err := findFiles(dirs)
	if err != nil {
		return nil, nil, err
	}
	pathOf := make(map[string]string, len(files))
	portals = make([]Portal, 0, len(files))
	for _, r := range c.readAll(files) {
		if r.err != nil {
			return nil, nil, r.err
		}
		if first, taken := pathOf[r.portal.Name]; taken {
			return nil, nil, fmt.Errorf("%s: the portal %q is already defined in %s", r.portal.Path, r.portal.Name, first)
		}
		pathOf[r.portal.Name] = r.portal.Path
		portals = append(portals, r.portal)
		warnings = append(warnings, r.warnings...)
	}
	return portals, warnings, nil
}

// ReadFile reads one portal. Its folder gives the group.
func (c Choice) ReadFile(path string) (portal Portal, warnings []string, err error) {
	return (&reader{Choice: c}).read(path)
}

type result struct {
	portal   Portal
	warnings []string
	err      error
}

func (c Choice) readAll(files []file) []result {
	results := make([]result, len(files))
	queue := make(chan int, len(files))
	for _, i := range largestFirst(files) {
		queue <- i
	}
	close(queue)
	var readers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), maxReaders) {
		readers.Go(func() {
			r := reader{Choice: c}
			for i := range queue {
				got := &results[i]
				got.err = fmt.Errorf("%s: it could not be read; the log has the details", files[i].path)
				diag.Safely("reading the catalog", func() { got.portal, got.warnings, got.err = r.read(files[i].path) })
			}
		})
	}
	readers.Wait()
	return results
}

// largestFirst returns the indexes of files by falling size. A reader's scratch memory
// then grows only once, and no large file is left for last while other readers idle.
func largestFirst(files []file) []int {
	order := make([]int, len(files))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(files[b].size, files[a].size) })
	return order
}
