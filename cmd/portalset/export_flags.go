package main

import (
	"flag"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// listParameters are the query parameters of /lists/NAME. Each is a flag of "export".
var listParameters = []struct {
	name, usage string
	define      parameterKind
}{
	{"data", "the `KIND` of entry: cidr, cidr4, cidr6, ip4, ip6 or domains (default: the format's own)", single},
	{"site", "keep only this `PORTAL`; may repeat", repeated},
	{"group", "keep only this `GROUP`; may repeat", repeated},
	{"set", "add this `SET`; may repeat", repeated},
	{"name", "the `NAME` by which a script or file calls the list (default: LIST)", single},
	{"tight", "give only known addresses and stated zones", onOff},
	{"subtract", "remove all that `NAME` routes; may repeat", repeated},
	{"avoid", "remove the known addresses of `NAME` that no member knows; may repeat", repeated},
	{"limit", "fit the list into `N` lines", single},
	{"limit4", "fit IPv4 into `N` lines", single},
	{"limit6", "fit IPv6 into `N` lines", single},
	{"widest4", "widen IPv4 to a prefix `LENGTH` at most", single},
	{"widest6", "widen IPv6 to a prefix `LENGTH` at most", single},
	{"merge", "join neighbouring prefixes", onOff},
	{"template", "the `TEXT` of each line, for the format custom", single},
	{"append", "`TEXT` to add to each command, for the format mikrotik", single},
	{"wildcard", "cut each domain down to its registrable domain", onOff},
	{"native", "give the zones without applying replace", onOff},
	{"exclude", "leave out `KIND=VALUE`, where KIND is one of " + strings.Join(exclusionKinds, ", ") + "; may repeat", exclusion},
	{"max_bytes", "give only the whole lines that fit in `N` bytes", single},
	{"after", "give only the entries that end after `CIDR`", single},
}

type parameterKind func(flags *flag.FlagSet, name, usage string, values url.Values)

func listParameterFlags(flags *flag.FlagSet) url.Values {
	values := url.Values{}
	for _, p := range listParameters {
		p.define(flags, p.name, p.usage, values)
	}
	return values
}

func single(flags *flag.FlagSet, name, usage string, values url.Values) {
	flags.Func(name, usage, func(text string) error {
		values.Set(name, text)
		return nil
	})
}

func repeated(flags *flag.FlagSet, name, usage string, values url.Values) {
	flags.Func(name, usage, func(text string) error {
		values.Add(name, text)
		if text == "" {
			return errEmpty
		}
		return nil
	})
}

func onOff(flags *flag.FlagSet, name, usage string, values url.Values) {
	flags.BoolFunc(name, usage, func(text string) error {
		on, err := strconv.ParseBool(text)
		values.Del(name)
		if on {
			values.Set(name, "1")
		}
		return err
	})
}

var exclusionKinds = []string{"site", "group", "domain", "ip4", "ip6", "cidr4", "cidr6"}

func exclusion(flags *flag.FlagSet, name, usage string, values url.Values) {
	flags.Func(name, usage, func(text string) error {
		kind, value, _ := strings.Cut(text, "=")
		if value == "" || !slices.Contains(exclusionKinds, kind) {
			return fmt.Errorf("write KIND=VALUE, where KIND is one of %s", strings.Join(exclusionKinds, ", "))
		}
		values.Add(name+"["+kind+"]", value)
		return nil
	})
}
