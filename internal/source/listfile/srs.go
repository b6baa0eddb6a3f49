package listfile

import (
	"compress/zlib"
	"fmt"
	"io"
	"strings"
)

// newestSRS is the newest version of sing-box's binary rule-set that is known.
const newestSRS = 5

// The kinds of item in a rule.
const (
	srsQueryType      = 0
	srsDomain         = 2
	srsKeyword        = 3
	srsRegexp         = 4
	srsSourceAddress  = 5
	srsAddress        = 6
	srsSourcePort     = 7
	srsPort           = 9
	srsAdGuard        = 16
	srsNetworkType    = 18
	srsExpensive      = 19
	srsConstrained    = 20
	srsInterfaces     = 21
	srsDefaultAddress = 22
	srsLastKnown      = 23
	srsEnd            = 0xff
)

func (r *reader) readSRS() error {
	r.foldsFull = true
	r.input = r.input.Through(func(in io.Reader) (io.Reader, error) {
		var header [4]byte
		if _, err := io.ReadFull(in, header[:]); err != nil {
			return nil, err
		}
		if header[3] == 0 || header[3] > newestSRS {
			return nil, fmt.Errorf("it is an .srs file of version %d, and only 1 to %d are read", header[3], newestSRS)
		}
		stream, err := zlib.NewReader(in)
		if err != nil {
			return nil, damaged("srs", err)
		}
		return unpacked("srs", stream), nil
	})
	return r.decode("srs", func(d *decoder) {
		d.repeat(d.uvarint(), func() { r.addBoxRule(d.srsRule(0), 0) })
	})
}

func (d *decoder) srsRule(depth int) boxRule {
	rule, and := logicalRule{boxRule: boxRule{reader: d.list.trial()}}, false
	switch kind := d.byte(); {
	case depth > maxRuleDepth:
		d.fail(errDeepRule)
	case kind == 0:
		for item := d.byte(); item != srsEnd && d.ok(); item = d.byte() {
			d.srsItem(item, &rule.boxRule)
		}
	case kind == 1:
		and = d.byte() == 0
		d.repeat(d.uvarint(), func() {
			rule.add(d.srsRule(depth + 1))
			d.fail(rule.failure())
		})
	default:
		d.failf("a rule has the unknown type %d", kind)
	}
	rule.inverted = d.byte() != 0
	return rule.finish(and)
}

func (d *decoder) srsItem(kind byte, rule *boxRule) {
	switch kind {
	case srsDomain:
		d.byte() // a version, which sing-box does not test
		d.eachKey(d.trie(d.uvarint), func(key string) error {
			// A first character of "\r" or "\n" marks a suffix.
			if name := strings.TrimLeft(key, "\r\n"); name != key {
				rule.skip(rule.addParsed(parseBoxSuffix(name)))
			} else {
				rule.skip(rule.addParsed(parseFullName(name)))
			}
			return rule.failure()
		})
	case srsAddress:
		d.version("set of addresses", 1)
		d.repeat(d.uint64(), func() { d.addRange(rule.reader, d.addr(d.uvarint()), d.addr(d.uvarint())) })
	case srsKeyword, srsRegexp:
		d.repeat(d.uvarint(), func() {
			d.skip(d.uvarint())
			_ = rule.unsupported()
		})
	default:
		rule.conditional = true
		d.skipSRSItem(kind)
	}
}

func (d *decoder) skipSRSItem(kind byte) {
	skipText := func() { d.skip(d.uvarint()) }
	skipPrefixes := func() { d.repeat(d.uvarint(), func() { d.skip(d.uvarint() + 1) }) }
	switch kind {
	case srsQueryType, srsSourcePort, srsPort:
		d.repeat(d.uvarint(), func() { d.skip(2) })
	case srsSourceAddress:
		d.byte()
		d.repeat(d.uint64(), func() { d.repeat(2, skipText) })
	case srsAdGuard:
		d.byte()
		d.trie(d.uvarint)
	case srsNetworkType:
		skipText()
	case srsExpensive, srsConstrained:
	case srsInterfaces:
		d.repeat(d.uvarint(), func() {
			d.byte()
			skipPrefixes()
		})
	case srsDefaultAddress:
		skipPrefixes()
	default: // the other known kinds are lists of texts
		if kind > srsLastKnown {
			d.failf("a rule has an item of the unknown kind %d", kind)
		}
		d.repeat(d.uvarint(), skipText)
	}
}
