package corefile

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/portalset/portalset/internal/match/cidr"
	"github.com/portalset/portalset/internal/match/domain"
)

func flagOption(dst *bool) Option {
	return Option{Read: func(Node) error { *dst = true; return nil }}
}

// switchOption reads "on" or "off"; alone, the option means on.
func switchOption(dst *bool) Option {
	return Option{Usage: "[on|off]", Max: 1, Single: true, Read: func(n Node) error {
		if len(n.Args) == 1 && n.Args[0] != "on" && n.Args[0] != "off" {
			return n.Errorf("%q is neither on nor off", n.Args[0])
		}
		*dst = len(n.Args) == 0 || n.Args[0] == "on"
		return nil
	}}
}

// TextOption stores its one argument as it is.
func TextOption(usage string, dst *string) Option {
	return Option{Usage: usage, Min: 1, Max: 1, Single: true, Read: func(n Node) error { *dst = n.Args[0]; return nil }}
}

// WordOption stores its one argument with its place.
func WordOption(usage string, dst *Word) Option {
	return Option{Usage: usage, Min: 1, Max: 1, Single: true, Read: func(n Node) error { *dst = n.Word(0); return nil }}
}

// WordsOption adds each of its arguments to dst, with its place.
func WordsOption(usage string, dst *[]Word) Option {
	return Option{Usage: usage, Min: 1, Max: Many, Read: func(n Node) error { *dst = append(*dst, n.words()...); return nil }}
}

// ValueOption reads one argument.
func ValueOption[T any](usage string, dst *T, parse func(string) (T, error)) Option {
	return Option{Usage: usage, Min: 1, Max: 1, Single: true, Read: func(n Node) (err error) {
		if *dst, err = parse(n.Args[0]); err != nil {
			return n.Errorf("%w", err)
		}
		return nil
	}}
}

// ValuesOption adds each of its arguments to dst.
func ValuesOption[T any](usage string, dst *[]T, parse func(string) (T, error)) Option {
	return Option{Usage: usage, Min: 1, Max: Many, Read: func(n Node) error { return appendParsed(dst, n, n.Args, parse) }}
}

func appendParsed[T any](dst *[]T, n Node, args []string, parse func(string) (T, error)) error {
	for _, arg := range args {
		value, err := parse(arg)
		if err != nil {
			return n.Errorf("%w", err)
		}
		*dst = append(*dst, value)
	}
	return nil
}

func domainsOption(dst *[]domain.Rule) Option { return ValuesOption("DOMAIN...", dst, domain.Parse) }

func spaceOption(dst *Space) Option {
	return Option{Usage: "NAME|CIDR...", Min: 1, Max: Many, Read: func(n Node) error {
		for i, arg := range n.Args {
			switch prefix, err := cidr.Parse(arg); {
			case err == nil:
				dst.Prefixes = append(dst.Prefixes, prefix)
			case looksLikePrefix(arg):
				return n.Errorf("%w", err)
			default:
				dst.Names = append(dst.Names, n.Word(i))
			}
		}
		return nil
	}}
}

func looksLikePrefix(text string) bool {
	return strings.ContainsAny(text, "/:") || strings.Contains(text, ".") && strings.Trim(text, "0123456789.") == ""
}

// maxDuration keeps a time plus a duration within int64 nanoseconds.
const maxDuration = 100 * 365 * 24 * time.Hour

// ParseDuration reads a positive Go duration, which may start with days: "7d", "1d12h".
func ParseDuration(text string) (time.Duration, error) {
	days, rest := 0.0, text
	var err error
	if before, after, found := strings.Cut(text, "d"); found {
		days, err = strconv.ParseFloat(before, 64)
		rest = after
		if rest == "" {
			rest = "0"
		}
	}
	duration, restErr := time.ParseDuration(rest)
	if err != nil || restErr != nil || math.IsNaN(days) {
		return 0, fmt.Errorf("%q is not a duration, such as 90s, 12h or 7d", text)
	}
	whole := days * float64(24*time.Hour)
	if total := whole + float64(duration); days < 0 || duration < 0 || total < 1 || total > float64(maxDuration) {
		return 0, fmt.Errorf("%q must be above zero, and 100 years at most", text)
	}
	return time.Duration(whole) + duration, nil
}

// ParseAddr reads an IP address.
func ParseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		err = fmt.Errorf("%q is not an IP address", text)
	}
	return addr.Unmap(), err
}

func parsePositive(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is not a whole number above zero", text)
	}
	return n, nil
}

func parseDNS64(text string) (netip.Prefix, error) {
	prefix, err := cidr.Parse(text)
	if bits := prefix.Bits(); err == nil && (prefix.Addr().Unmap().Is4() || bits != 96 && (bits < 32 || bits > 64 || bits%8 != 0)) {
		err = fmt.Errorf("%q must be IPv6, with a length of 32, 40, 48, 56, 64 or 96", text)
	}
	return prefix, err
}

// warningOfHostBits catches a slip such as /2 for /32.
func (p *parser) warningOfHostBits(o Option) Option {
	read := o.Read
	o.Read = func(n Node) error {
		for _, arg := range n.Args {
			if prefix, err := netip.ParsePrefix(arg); err == nil && prefix != prefix.Masked() {
				p.warn(n.Errorf("%s has host bits, and means %s", arg, prefix.Masked()))
			}
		}
		return read(n)
	}
	return o
}
