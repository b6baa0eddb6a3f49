package query

import (
	"slices"

	"github.com/miekg/dns"
)

// withoutIPv6 returns reply with no AAAA record and no ipv6hint. It never
// changes reply, whose records may be the cache's or a zone's own.
func withoutIPv6(reply *dns.Msg, qtype uint16) *dns.Msg {
	if !slices.ContainsFunc(reply.Answer, givesIPv6) && !slices.ContainsFunc(reply.Extra, givesIPv6) {
		return reply
	}
	filtered := reply.Copy()
	filtered.AuthenticatedData = false
	if qtype == dns.TypeAAAA {
		// A resolver would take NS records with no answer for a referral.
		filtered.Answer, filtered.Truncated = nil, false
		filtered.Ns = keepTypes(filtered.Ns, dns.TypeSOA)
		filtered.Extra = keepTypes(filtered.Extra, dns.TypeOPT, dns.TypeTSIG)
		return filtered
	}
	filtered.Answer, filtered.Extra = dropIPv6(filtered.Answer), dropIPv6(filtered.Extra)
	return filtered
}

func keepTypes(records []dns.RR, types ...uint16) []dns.RR {
	return slices.DeleteFunc(records, func(record dns.RR) bool { return !slices.Contains(types, record.Header().Rrtype) })
}

func asSVCB(record dns.RR) *dns.SVCB {
	switch record := record.(type) {
	case *dns.HTTPS:
		return &record.SVCB
	case *dns.SVCB:
		return record
	}
	return nil
}

func isIPv6Hint(parameter dns.SVCBKeyValue) bool { return parameter.Key() == dns.SVCB_IPV6HINT }

func givesIPv6(record dns.RR) bool {
	if s := asSVCB(record); s != nil {
		return slices.ContainsFunc(s.Value, isIPv6Hint)
	}
	_, isAAAA := record.(*dns.AAAA)
	return isAAAA
}

// dropIPv6 edits records in place, and drops the signatures that this breaks.
func dropIPv6(records []dns.RR) []dns.RR {
	edited := []uint16{dns.TypeAAAA}
	for _, record := range records {
		if s := asSVCB(record); s != nil && givesIPv6(record) {
			s.Value = slices.DeleteFunc(s.Value, dropHint)
			edited = append(edited, s.Hdr.Rrtype)
		}
	}
	return slices.DeleteFunc(records, func(record dns.RR) bool {
		if signature, ok := record.(*dns.RRSIG); ok {
			return slices.Contains(edited, signature.TypeCovered)
		}
		return record.Header().Rrtype == dns.TypeAAAA
	})
}

// dropHint also takes the hint out of "mandatory": a client rejects a record
// that lacks a mandatory key.
func dropHint(parameter dns.SVCBKeyValue) bool {
	if mandatory, ok := parameter.(*dns.SVCBMandatory); ok {
		mandatory.Code = slices.DeleteFunc(mandatory.Code, func(key dns.SVCBKey) bool { return key == dns.SVCB_IPV6HINT })
		return len(mandatory.Code) == 0
	}
	return isIPv6Hint(parameter)
}
