package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/match/domain"
	"github.com/portalset/portalset/internal/source/collect"
	"github.com/portalset/portalset/internal/sys/textfile"
	"github.com/portalset/portalset/replace"
)

// reader turns files into portals, one after another.
type reader struct {
	Choice
	doc    *document
	portal Portal
	take   corefile.Take

	// Scratch memory, kept from file to file. No portal points into it.
	file    bytes.Buffer
	entries collect.Entries

	meter collect.Meter // of what the portals keep beside their entries
}

func (r *reader) read(path string) (Portal, []string, error) {
	text, err := textfile.ReadInto(&r.file, path)
	if err != nil {
		return Portal{}, nil, err
	}
	return r.parse(path, text)
}

func (r *reader) parse(path string, text []byte) (Portal, []string, error) {
	r.doc = newDocument(path, text)
	r.portal = Portal{Path: path, Timeout: defaultTimeout}
	r.portal.Name, r.portal.Group = identify(path)
	r.take = r.takeOf(r.portal.Name)
	r.entries.Reset()

	if err := r.doc.fields("", r.field); err != nil {
		return Portal{}, nil, err
	}
	if err := r.doc.end(); err != nil {
		return Portal{}, nil, err
	}
	r.keep()
	return r.portal, r.doc.allWarnings(), nil
}

func (r *reader) field(name, at string) error {
	switch name {
	case "domains":
		return r.doc.list(at, r.addDomain)
	case "dns":
		return r.readStrings(at, &r.portal.DNS)
	case "timeout":
		return r.readTimeout(at)
	case "ip4":
		return r.readHosts(at, ipv4)
	case "ip6":
		return r.readHosts(at, ipv6)
	case "cidr4":
		return r.readPrefixes(at, ipv4, r.addZone)
	case "cidr6":
		return r.readPrefixes(at, ipv6, r.addZone)
	case "external":
		return r.doc.fields(at, r.externalField)
	case "replace":
		return r.doc.fields(at, r.replaceField)
	}
	return r.doc.skip(at)
}

func (r *reader) externalField(name, at string) error {
	external := &r.portal.External
	switch name {
	case "domains":
		return r.readStrings(at, &external.Domains)
	case "ip4":
		return r.readStrings(at, &external.IP4)
	case "ip6":
		return r.readStrings(at, &external.IP6)
	case "cidr4":
		return r.readStrings(at, &external.CIDR4)
	case "cidr6":
		return r.readStrings(at, &external.CIDR6)
	}
	return r.doc.skip(at)
}

func (r *reader) replaceField(name, at string) error {
	switch name {
	case "cidr4":
		return r.readKeys(at, ipv4)
	case "cidr6":
		return r.readKeys(at, ipv6)
	}
	// This is probably a replace key outside cidr4 and cidr6. Ignoring it would leave
	// its zone routed without notice.
	if r.doc.decoder.PeekKind() != '"' { // a string is a comment
		return r.doc.fault(at, errors.New("want cidr4 or cidr6"))
	}
	return r.doc.skip(at)
}

func (r *reader) addDomain(entry []byte) error {
	rule, err := domain.Parse(string(entry))
	if err != nil {
		return skipped{err}
	}
	r.entries.AddName(rule, false)
	return r.entries.Err
}

func (r *reader) addZone(zone netip.Prefix) error {
	r.entries.AddPrefix(zone, false)
	return r.entries.Err
}

func (r *reader) readStrings(at string, dst *[]string) error {
	return r.doc.list(at, func(entry []byte) error {
		if len(*dst) == maxStrings {
			return fmt.Errorf("it has more entries than the limit of %d", maxStrings)
		}
		*dst = append(*dst, string(entry))
		return r.meter.Spend(int64(len(entry)))
	})
}

func (r *reader) readTimeout(at string) error {
	if r.doc.decoder.PeekKind() != '0' {
		return r.doc.mismatch(at, '0')
	}
	number, err := r.doc.token(at)
	if err != nil {
		return err
	}
	seconds, err := strconv.ParseFloat(number.String(), 64)
	if err != nil || seconds < 0 || seconds > math.MaxInt32 || seconds != math.Trunc(seconds) {
		return r.doc.fault(at, fmt.Errorf("want whole seconds from 0 to %d, got %s", math.MaxInt32, number))
	}
	r.portal.Timeout = int(seconds)
	return nil
}

func (r *reader) readHosts(at string, f family) error {
	return r.doc.list(at, func(entry []byte) error {
		addr, err := f.host(entry)
		if err != nil {
			return err
		}
		if r.take.Has(corefile.TakeAddresses) || len(r.Candidates) > 0 {
			r.entries.AddHost(addr)
		}
		return r.entries.Err
	})
}

func (r *reader) readPrefixes(at string, f family, add func(netip.Prefix) error) error {
	return r.doc.list(at, func(entry []byte) error {
		prefix, err := f.prefix(string(entry))
		if err != nil {
			return err
		}
		return add(prefix)
	})
}

func (r *reader) readKeys(at string, f family) error {
	return r.doc.object(at, func(name string) error {
		keyAt := fmt.Sprintf("%s[%q]", at, name)
		zone, err := f.prefix(name)
		if err != nil {
			return r.doc.fault(keyAt, err)
		}
		key := replace.Key{Zone: zone}
		if err := r.meter.Spend(collect.PrefixCost); err != nil {
			return r.doc.fault(keyAt, err)
		}
		err = r.readPrefixes(keyAt, f, func(value netip.Prefix) error {
			key.Values = append(key.Values, value)
			return r.meter.Spend(collect.PrefixCost)
		})
		if err != nil {
			return err
		}
		r.portal.Replace = append(r.portal.Replace, key)
		return nil
	})
}
