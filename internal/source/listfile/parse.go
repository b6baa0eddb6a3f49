package listfile

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
)

// Parse is [Read] for a list that is in memory.
func Parse(location string, data []byte, include Includer) (*Content, error) {
	return Read(location, textfile.Bytes(data), include)
}

// Read reads a list's raw bytes. The location names it in messages. With a nil
// include, an include line is an error. With pick, only those parts of the list are
// kept, and each must exist.
func Read(location string, input textfile.Input, include Includer, pick ...string) (*Content, error) {
	root := newReader(location, newParts(pick))
	if err := root.read(input); err != nil {
		return nil, err
	}
	lists, err := loadIncludes(root, include)
	if err != nil {
		return nil, err
	}
	root.mergeIncludes(lists)
	all := &root.entries
	if err := cmp.Or(all.Err, root.parts.checkPick()); err != nil {
		if all.Err == nil && len(root.badLines) > 0 {
			err = fmt.Errorf("%w; the first bad line is %s", err, root.badLines[0])
		}
		return nil, root.fault(err)
	}
	if root.foldsFull {
		all.Domains, all.Except = withoutCoveredFull(all.Domains), withoutCoveredFull(all.Except)
	}
	return &Content{
		Domains: shrunk(collect.DistinctRules(all.Domains)), Except: shrunk(collect.DistinctRules(all.Except)),
		Hosts: all.Hosts.Set(), Prefixes: withFewRepeats(all.Prefixes), Negated: withFewRepeats(all.Negated),
		MACs:    root.sortedMACs(),
		Entries: root.count, BadLines: len(root.badLines), Warnings: warnings(lists),
	}, nil
}

// shrunk drops the room that repeats took.
func shrunk[T any](items []T) []T {
	if len(items) < cap(items)/2 {
		items = slices.Clone(items)
	}
	return slices.Clip(items)
}

// withoutCoveredFull drops the rule for a name alone where that name is a domain too.
func withoutCoveredFull(rules []domain.Rule) []domain.Rule {
	return slices.CompactFunc(collect.DistinctRules(rules), func(a, b domain.Rule) bool { return a.Name == b.Name })
}

// withFewRepeats leaves a short list as it was written.
func withFewRepeats(prefixes []netip.Prefix) []netip.Prefix {
	if len(prefixes) < 1024 {
		return prefixes
	}
	return shrunk(collect.DistinctPrefixes(prefixes))
}

// read parses one list. It records its includes, but does not fetch them.
func (r *reader) read(input textfile.Input) (err error) {
	defer func() { r.input = nil }() // it may hold the whole text
	if r.input, err = Gunzipped(input); err == nil {
		r.input, err = withoutZstd(r.input)
	}
	if err != nil {
		return r.fault(err)
	}
	start, err := r.input.Start(startSize)
	if err != nil {
		return r.fault(err)
	}
	if read := r.binaryFormat(start); read != nil {
		if err := read(); err != nil {
			return r.fault(err)
		}
		r.settleNames()
		return r.stopped()
	}
	found, err := r.takeSurvey()
	if err == nil && isBase64(found.head) {
		r.input = fromBase64(r.input)
		found, err = r.takeSurvey()
	}
	if err != nil {
		return err
	}
	r.size = found.size
	err = r.readPasses(found)
	good := r.count + r.passedOver + len(r.tagged) + len(r.includes)
	if (err != nil || r.bad > good) && found.controls > 0 {
		return r.fault(errBinary)
	}
	if err == nil && r.bad > 0 && good == 0 {
		return fmt.Errorf("%s, and the list has no good line", r.badLines[0])
	}
	return err
}

// readPasses reads the text again if a later line proves to change an earlier one.
func (r *reader) readPasses(found survey) error {
	err := r.readText(found)
	if err == nil && r.disabledRoutes != nil {
		r.restart()
		err = r.readText(found)
	}
	if err == nil && r.hasRivals() {
		r.contest = r.newContest()
		r.restart()
		err = r.readText(found)
		r.endContest()
	}
	if err != nil {
		return err
	}
	r.line = 0 // what is settled now belongs to no one line
	r.settleNames()
	return r.stopped()
}

func (r *reader) readText(found survey) error {
	head := found.head
	if len(head) == 0 {
		return r.readLines(r.plainLine)
	}
	if isRPZ(head) {
		return r.readRPZ()
	}
	if isOpenVPNConfig(head) { // its certificates stand in tags, as if it were XML
		r.isConfig = true
		return r.readLines(r.openVPNLine)
	}
	if err := r.refuseNonList(head); err != nil {
		return err
	}
	r.firstLine = head[0].number
	switch {
	case isJSON(head):
		return r.readJSON(head[0])
	case isAutoProxy(head):
		return r.readLines(r.autoProxyLine)
	case isUCI(head):
		return r.readUCI()
	case isSurgeConfig(head):
		return r.readSurgeConfig()
	case isYAMLConfig(head):
		return r.readYAMLConfig()
	case isKeeneticConfig(head):
		return r.readKeeneticConfig()
	case isAdGuardUpstreams(head):
		return r.readLines(r.adGuardUpstream)
	case isAdGuardSets(head):
		return r.readLines(r.adGuardSet)
	case isAdblock(head):
		return r.readLines(r.adblockLine)
	case isRouterOS(head):
		return r.readRouterOS()
	case isNft(head):
		return r.readNft()
	case isWireGuard(head):
		return r.readLines(r.wireGuardLine)
	}
	r.oneLine, r.onlyWords, r.lengths = len(head) == 1, hasOnlyWords(head), namesLengths(head[0].text)
	r.rangeTable, r.lastFirst = detectRanges(head)
	r.v2fly, r.fillsSets = found.v2fly, found.fillsSets
	r.amidSettings = hasProgramLines(head)
	if table := detectNetworkTable(head); table != nil {
		return r.readNetworkTable(table)
	}
	return r.readPlain()
}
