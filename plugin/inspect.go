package portalset

import (
	"errors"
	"reflect"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/cache"
)

// The option "fast" must know a few settings that CoreDNS does not export. This file reads
// them by reflection, and changes none. In a release of CoreDNS that keeps them elsewhere,
// the queries go the usual way.

var errUnknownRelease = errors.New("this release of CoreDNS hides a setting that decides the answers")

// serverFacts are about all the blocks of one listener, also those without our directive.
type serverFacts struct {
	sockets int
	hasView bool
}

// inspectServer fails if only CoreDNS's own socket can serve.
func inspectServer(server *dnsserver.Server) (facts serverFacts, err error) {
	fields := reflect.ValueOf(server).Elem()
	zones, proxy, opcodes := fields.FieldByName("zones"), fields.FieldByName("connPolicy"), fields.FieldByName("allowedOpcodes")
	switch {
	case !zones.IsValid() || zones.Type() != reflect.TypeFor[map[string][]*dnsserver.Config]() || proxy.Kind() != reflect.Func || opcodes.Kind() != reflect.Map:
		return facts, errUnknownRelease
	case !proxy.IsNil():
		return facts, errors.New("the proxyproto plugin needs CoreDNS's own socket")
	case opcodes.Len() > 0:
		return facts, errors.New("dynamic updates need CoreDNS's own socket")
	}
	facts.sockets = 1
	for _, blocks := range zones.Seq2() {
		for _, block := range blocks.Seq2() {
			facts.sockets = max(facts.sockets, int(block.Elem().FieldByName("NumSockets").Int()))
			facts.hasView = facts.hasView || block.Elem().FieldByName("FilterFuncs").Len() > 0
		}
	}
	return facts, nil
}

// aclZones returns the zones of all the rules of the acl plugin.
func aclZones(guard plugin.Handler) (zones plugin.Zones, err error) {
	if reflect.TypeOf(guard).Kind() != reflect.Struct {
		return nil, errUnknownRelease
	}
	rules := reflect.ValueOf(guard).FieldByName("Rules")
	if rules.Kind() != reflect.Slice || rules.Type().Elem().Kind() != reflect.Struct {
		return nil, errUnknownRelease
	}
	for _, rule := range rules.Seq2() {
		names := rule.FieldByName("zones")
		if !names.IsValid() || names.Type() != reflect.TypeFor[[]string]() {
			return nil, errUnknownRelease
		}
		for _, name := range names.Seq2() {
			zones = append(zones, name.String())
		}
	}
	return zones, nil
}

// sizesAndTimes are the cache's fields that decide only what it stores, and for how long.
var sizesAndTimes = []string{"pcap", "ncap", "pttl", "nttl", "minpttl", "minnttl", "failttl", "pexcept", "nexcept"}

// cacheOptions names the fields in which c differs from a cache with no options.
func cacheOptions(c *cache.Cache) (names []string) {
	given, usual := reflect.ValueOf(c).Elem(), reflect.ValueOf(cache.New()).Elem()
	for i := range given.NumField() {
		field, differs := given.Field(i), false
		switch {
		case given.Type().Field(i).IsExported():
		case field.Kind() == reflect.Slice:
			differs = field.Len() > 0
		case field.Kind() == reflect.Bool || field.CanInt() || field.CanUint() || field.CanFloat():
			differs = !field.Equal(usual.Field(i))
		}
		if differs {
			names = append(names, given.Type().Field(i).Name)
		}
	}
	return names
}
