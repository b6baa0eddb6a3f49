package replace

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/portalset/portalset/setbuilder"
)

// Options say how known addresses become values.
type Options struct {
	// Escalate adds each known address inside a key to that key's values.
	Escalate bool
	// Aggregate joins a key's values into the fewest prefixes that are narrower
	// than the key. It also joins the hosts outside all zones and keys.
	Aggregate bool
	// Collapse applies only with Aggregate.
	Collapse Thresholds
}

// Thresholds say when to collapse: a bucket, such as a /24, is routed whole
// ("claimed") once that many of its addresses are covered. 0 turns a tier off. The
// wide tier also counts what the narrow one claimed. A tier is skipped under a key
// that is no wider than its bucket.
type Thresholds struct {
	IPv4Narrow uint64 // per /24
	IPv4Wide   uint64 // per /16
	IPv6Narrow uint64 // per /64
	IPv6Wide   uint64 // per /32
}

// tiersUnder returns the tiers that apply under key, the narrow one first.
func (t Thresholds) tiersUnder(key netip.Prefix) []setbuilder.Tier {
	var tiers []setbuilder.Tier
	for _, tier := range []setbuilder.Tier{
		{Bits: 24, Threshold: t.IPv4Narrow},
		{Bits: 16, Threshold: t.IPv4Wide},
		{IPv6: true, Bits: 64, Threshold: t.IPv6Narrow},
		{IPv6: true, Bits: 32, Threshold: t.IPv6Wide},
	} {
		if tier.Threshold > 0 && tier.IPv6 == key.Addr().Is6() && tier.Bits > key.Bits() {
			tiers = append(tiers, tier)
		}
	}
	return tiers
}

// OptionsFromEnv reads iplist's SYS_REPLACE_* variables through getenv, which
// is usually [os.Getenv]. With none set, escalation is on and the rest is off.
// As in iplist, a switch is on only for the exact word "true", and a threshold
// of 0 or less is off. A threshold that is no whole number is an error.
func OptionsFromEnv(getenv func(name string) string) (Options, error) {
	escalate := strings.TrimSpace(getenv("SYS_REPLACE_ESCALATE_IPS"))
	options := Options{
		Escalate:  escalate == "" || escalate == "true",
		Aggregate: strings.TrimSpace(getenv("SYS_REPLACE_AGGREGATE_SUBNETS")) == "true",
	}
	for _, tier := range []struct {
		suffix    string
		threshold *uint64
	}{
		{"IP4_24", &options.Collapse.IPv4Narrow},
		{"IP4_16", &options.Collapse.IPv4Wide},
		{"IP6_64", &options.Collapse.IPv6Narrow},
		{"IP6_32", &options.Collapse.IPv6Wide},
	} {
		name := "SYS_REPLACE_COLLAPSE_THRESHOLD_" + tier.suffix
		text := strings.TrimSpace(getenv(name))
		if text == "" {
			continue
		}
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return Options{}, fmt.Errorf("%s: %q is not a whole number", name, text)
		}
		*tier.threshold = uint64(max(n, 0))
	}
	return options, nil
}
