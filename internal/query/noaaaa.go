package query

import (
	"slices"

	"github.com/miekg/dns"
)

// withoutIPv6 returns reply with no AAAA record and no ipv6hint. It never
// changes reply, whose records may be the cache's or a zone's own. End is the name
// at the end of the CNAME chain.
func withoutIPv6(reply *dns.Msg, q *Query, end string) *dns.Msg {
	if !slices.ContainsFunc(reply.Answer, givesIPv6) && !slices.ContainsFunc(reply.Extra, givesIPv6) {
		return reply
	}
	filtered := reply.Copy()
	filtered.AuthenticatedData = false
	filtered.Answer, filtered.Extra = dropIPv6(filtered.Answer), dropIPv6(filtered.Extra)
	if q.Type == dns.TypeAAAA {
		// The chain goes too, or a resolver in front would ask for its end.
		filtered.Answer, filtered.Truncated = nil, false
	}
	finishIfEmptied(filtered, reply, q.Name, end)
	return filtered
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
