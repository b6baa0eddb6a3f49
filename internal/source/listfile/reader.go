package listfile

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"go4.org/netipx"

	"github.com/portalset/portalset/internal/match/mac"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
)

const (
	maxWarnings = 20
	maxRemarks  = 4
	maxCause    = 240 // characters
)

func newReader(location string, parts *parts) *reader {
	r := &reader{location: location, parts: parts}
	r.leave()
	return r
}

// reader collects the entries of one list, without those of its includes.
type reader struct {
	location string
	depth    int // how many includes lead to this list
	input    textfile.Input
	size     int         // of the text
	line     int         // the number of the current line, unless json is set
	json     *jsonStream // nil outside JSON

	firstLine  int  // the number of the line that may be a table's header
	rangeTable bool // two addresses in a row are a range
	lastFirst  bool // in such a range, the last address comes first
	v2fly      bool // it is a v2fly list, in which a bare word can be a top-level domain
	otherMenu  bool // a RouterOS script has left the address lists
	payload    bool // the items are those of a Clash payload
	fillsSets  bool // it has the ipset or nftset lines of dnsmasq

	lengths      bool // its header names a column of prefix lengths
	oneLine      bool // it has a single line
	onlyWords    bool // its first lines are all top-level domains
	hasTopLevel  bool // a bare top-level domain has been read
	foldsFull    bool // its dialect writes a domain as two rules, one of them for the name alone
	dnsMenu      bool // a RouterOS script is among the static DNS entries
	amidSettings bool // it has lines of smartdns or OpenVPN, whose other settings may stand beside them
	isConfig     bool // it is a program's configuration, which need not hold any entry

	parts      *parts
	wanted     bool // the current entries are kept
	muted      bool // they are in a part that is not picked
	passedOver int  // how often that was so

	tables  map[ruleTable]tableUse // in the first pass of a pick
	contest *contest               // in its second pass
	table   ruleTable              // of the current entries, in the second pass

	lastRoute      int          // the line of the latest "ip route"
	disabledRoutes map[int]bool // the lines of those that are turned off

	openBlocks int // the braces still open in a RouterOS script

	entries    collect.Entries
	subdomains collect.Entries // the entries that are belowOnly, until settleNames
	heldBack   nameUnion       // likewise the sets of names that have exceptions of their own
	count      int             // of the entries, with their repeats
	macs       map[mac.Addr]bool
	tagged     map[taggedRule]bool
	includes   []include
	meter      collect.Meter // of what is kept beside the entries
	fatal      error         // ends the reading at the current line

	bad              int
	badLines         []string // the first maxWarnings
	unsupportedRules int
	firstUnsupported string
	remarks          []remark
}

// restart forgets what was read, for another pass over the text.
func (r *reader) restart() {
	*r = reader{location: r.location, depth: r.depth, input: r.input, size: r.size, parts: r.parts, contest: r.contest, disabledRoutes: r.disabledRoutes}
	r.leave()
}

// add adds an entry to the content.
func (r *reader) add(e entry) {
	competes := r.table.order != 0 && !e.negated
	if competes {
		r.addCompeting(e)
	}
	if !r.wanted {
		r.passedOver++
		return
	}
	r.count++
	switch {
	case competes:
	case e.belowOnly:
		r.subdomains.AddName(e.rule, e.negated)
		r.fatal = cmp.Or(r.fatal, r.subdomains.Err)
	case e.isName():
		r.entries.AddName(e.rule, e.negated)
	case e.prefix.IsValid():
		r.addPrefix(e.prefix, e.negated)
	default:
		var few [8]netip.Prefix
		for _, p := range e.span.AppendPrefixes(few[:0]) {
			r.addPrefix(p, e.negated)
		}
	}
}

func (r *reader) addPrefix(p netip.Prefix, negated bool) {
	if p.IsSingleIP() && !negated {
		r.entries.AddHost(p.Addr())
	} else {
		r.entries.AddPrefix(p, negated)
	}
}

// spend notes that the reader keeps more beside its entries.
func (r *reader) spend(bytes int) { r.fatal = cmp.Or(r.fatal, r.meter.Spend(int64(bytes))) }

// stopped returns why the reading cannot go on, if it cannot.
func (r *reader) stopped() error {
	if r.fatal == nil && r.entries.Err == nil {
		return nil
	}
	return r.errorf("%w", r.failure())
}

func (r *reader) failure() error { return cmp.Or(r.fatal, r.entries.Err) }

// trial returns a reader for a rule that may yet prove unusable. What it finds counts
// only once it is given to [reader.adopt].
func (r *reader) trial() *reader {
	return &reader{location: r.location, line: r.line, json: r.json, parts: r.parts, wanted: r.wanted}
}

// ruleTrial is [reader.trial] for a rule whose part is not known yet.
func (r *reader) ruleTrial() *reader {
	trial := r.trial()
	trial.wanted = true
	return trial
}

func (r *reader) adopt(trial *reader) {
	r.passedOver += trial.passedOver
	if r.count == 0 {
		r.entries, r.subdomains = trial.entries, trial.subdomains
	} else {
		r.entries.AddAll(&trial.entries)
		r.subdomains.AddAll(&trial.subdomains)
	}
	if trial.heldBack != nil {
		r.addTree(trial.heldBack.tree())
	}
	r.count, r.fatal = r.count+trial.count, cmp.Or(r.fatal, trial.fatal, r.subdomains.Err)
	r.adoptWarnings(trial)
}

func (r *reader) adoptWarnings(trial *reader) {
	r.badLines = append(r.badLines, trial.badLines[:min(len(trial.badLines), maxWarnings-len(r.badLines))]...)
	r.bad += trial.bad
	r.unsupportedRules, r.firstUnsupported = r.unsupportedRules+trial.unsupportedRules, cmp.Or(r.firstUnsupported, trial.firstUnsupported)
}

// addParsed adds a parser's result, or returns its error.
func (r *reader) addParsed(e entry, err error) error {
	if err == nil {
		r.add(e)
	}
	return err
}

func (r *reader) addRange(first, last netip.Addr) error {
	span := netipx.IPRangeFrom(first, last)
	return r.addParsed(entry{span: span}, checkRange(span))
}

// skip records a bad line, unless cause is nil.
func (r *reader) skip(cause error) {
	if cause == nil || r.muted {
		return
	}
	r.bad++
	if r.bad <= maxWarnings {
		r.badLines = append(r.badLines, fmt.Sprintf("%s: %.*s", r.place(), maxCause, cause))
	}
}

// unsupported records a rule that is valid in its dialect, but that a list of names
// and addresses cannot express. It returns nil, since the line is not a bad one.
func (r *reader) unsupported() error {
	r.unsupportedAt(r.currentLine())
	return nil
}

func (r *reader) unsupportedAt(line int) {
	if r.muted {
		return
	}
	r.unsupportedRules++
	if r.unsupportedRules == 1 {
		r.firstUnsupported = r.placeOf(line)
	}
}

// remark tells of sound entries that the content does not hold as they were written.
type remark struct {
	cause, place, first string
	count               int
}

// remark draws one warning for all the entries that have this cause.
func (r *reader) remark(cause, name string) {
	if i := slices.IndexFunc(r.remarks, func(m remark) bool { return m.cause == cause }); i >= 0 {
		r.remarks[i].count++
		return
	}
	r.remarks = append(r.remarks, remark{cause, r.place(), strings.Clone(name), 1})
}

func (r *reader) currentLine() int {
	if r.json != nil {
		return r.json.line()
	}
	return r.line
}

func (r *reader) place() string { return r.placeOf(r.currentLine()) }

// placeOf leaves out the line 0, which binary data has.
func (r *reader) placeOf(line int) string {
	if line == 0 {
		return r.location
	}
	return fmt.Sprintf("%s:%d", r.location, line)
}

// fault returns an error about the list as a whole.
func (r *reader) fault(cause error) error { return fmt.Errorf("%s: %w", r.location, cause) }

func (r *reader) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", r.place(), fmt.Errorf(format, args...))
}

// warnings returns the first bad lines of all the lists, and sums up the rest.
func warnings(lists []*reader) (all []string) {
	var bad, unsupportedRules int
	var firstUnsupported, here string
	var remarks []remark
	for _, list := range lists {
		all = append(all, list.badLines[:min(len(list.badLines), maxWarnings-len(all))]...)
		if unsupportedRules == 0 {
			firstUnsupported, here = list.firstUnsupported, ", the first here"
			if firstUnsupported == list.location { // binary data has no lines
				here = ""
			}
		}
		remarks = append(remarks, list.remarks...)
		bad, unsupportedRules = bad+list.bad, unsupportedRules+list.unsupportedRules
	}
	if bad > len(all) {
		all = append(all, fmt.Sprintf("%s: more bad lines were skipped, %d in all", lists[0].location, bad))
	}
	if unsupportedRules > 0 {
		all = append(all, fmt.Sprintf("%s: rules that are more than a plain name or address are not used: %d in all%s", firstUnsupported, unsupportedRules, here))
	}
	for _, m := range remarks[:min(len(remarks), maxRemarks)] {
		all = append(all, fmt.Sprintf("%s: %s: %d in all, the first %s", m.place, m.cause, m.count, m.first))
	}
	if root := lists[0]; root.isConfig && root.count == 0 && len(all) == 0 {
		all = append(all, root.location+": this configuration has no name or address in a setting that is read")
	}
	if text, needed := lists[0].parts.warning(); needed {
		all = append(all, lists[0].location+": "+text)
	}
	return all
}
