package firewall

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nft"
	"github.com/portalset/portalset/internal/sys/nlsock"
)

// maxBytes bounds the chains and rules that are held, which is some 20,000 rules.
const maxBytes = 8 << 20

// Rules is the ruleset at one moment, but for its sets, in which the kernel is asked to
// look. It serves one goroutine.
type Rules struct {
	socket *nlsock.Socket
	chains map[chainKey]*Chain
	bases  []*Chain // by priority
}

type chainKey struct{ family, table, name string }

// Chain is a chain of the family ip, ip6 or inet.
type Chain struct {
	Family, Table, Name string
	// These are set for a chain at which packets enter.
	Hook     uint32
	Priority int32

	isNAT, drops bool
	rules        []rule
}

type rule struct {
	handle      uint64
	expressions []byte
}

var familyNames = map[byte]string{unix.NFPROTO_INET: "inet", unix.NFPROTO_IPV4: "ip", unix.NFPROTO_IPV6: "ip6"}

// Read reads every table that is awake, except the inet table of that name.
func Read(ctx context.Context, except string) (_ *Rules, err error) {
	r := &Rules{chains: map[chainKey]*Chain{}}
	if r.socket, err = nlsock.Open(unix.NETLINK_NETFILTER, 0); err != nil {
		return nil, err
	}
	skipped, size := map[chainKey]bool{{"inet", except, ""}: true}, 0
	dump := func(kind uint16, visit func(table chainKey, attributes []byte)) error {
		var request nlsock.Batch
		nft.Begin(&request, kind, unix.NLM_F_DUMP, unix.AF_UNSPEC)
		return r.socket.Send(ctx, &request, func(body []byte) {
			attributes := nlsock.After(body, 4)
			// In each of these messages, the first attribute names the table.
			if table := (chainKey{familyNames[body[0]], text(attributes, unix.NFTA_TABLE_NAME), ""}); table.family != "" && !skipped[table] {
				if size += len(body); size <= maxBytes {
					visit(table, attributes)
				}
			}
		})
	}
	err = cmp.Or(
		dump(unix.NFT_MSG_GETTABLE, func(table chainKey, attributes []byte) {
			skipped[table] = number(attributes, unix.NFTA_TABLE_FLAGS)&unix.NFT_TABLE_F_DORMANT != 0
		}),
		dump(unix.NFT_MSG_GETCHAIN, r.addChain),
		dump(unix.NFT_MSG_GETRULE, r.addRule))
	if err == nil && size > maxBytes {
		err = fmt.Errorf("its rules take more than %d MiB", maxBytes>>20)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	slices.SortStableFunc(r.bases, func(a, b *Chain) int { return cmp.Compare(a.Priority, b.Priority) })
	return r, nil
}

// Close closes the socket.
func (r *Rules) Close() { r.socket.Close() }

func (r *Rules) addChain(key chainKey, attributes []byte) {
	key.name = text(attributes, unix.NFTA_CHAIN_NAME)
	chain := &Chain{Family: key.family, Table: key.table, Name: key.name}
	r.chains[key] = chain
	if hook := nlsock.Find(attributes, unix.NFTA_CHAIN_HOOK); hook != nil {
		chain.Hook, chain.Priority = number(hook, unix.NFTA_HOOK_HOOKNUM), int32(number(hook, unix.NFTA_HOOK_PRIORITY))
		chain.isNAT, chain.drops = text(attributes, unix.NFTA_CHAIN_TYPE) == "nat", number(attributes, unix.NFTA_CHAIN_POLICY) == codeDrop
		r.bases = append(r.bases, chain)
	}
}

func (r *Rules) addRule(key chainKey, attributes []byte) {
	key.name = text(attributes, unix.NFTA_RULE_CHAIN)
	if chain, handle := r.chains[key], nlsock.Find(attributes, unix.NFTA_RULE_HANDLE); chain != nil && len(handle) == 8 {
		chain.rules = append(chain.rules, rule{binary.BigEndian.Uint64(handle), slices.Clone(nlsock.Find(attributes, unix.NFTA_RULE_EXPRESSIONS))})
	}
}

// lookUp asks the kernel for an element of a set. The key is the start of registers, and
// length says how much of that the set takes. For a map, data is the element's value.
func (r *Rules) lookUp(ctx context.Context, in *Chain, set string, registers []byte) (found bool, data []byte, length int, err error) {
	var request nlsock.Batch
	begin := func(kind uint16) {
		nft.Begin(&request, kind, 0, nft.Families[in.Family])
		request.Text(unix.NFTA_SET_TABLE, in.Table)
		request.Text(unix.NFTA_SET_NAME, set)
	}
	begin(unix.NFT_MSG_GETSET)
	err = r.socket.Send(ctx, &request, func(body []byte) { length = int(number(nlsock.After(body, 4), unix.NFTA_SET_KEY_LEN)) })
	if err != nil {
		return false, nil, 0, err
	}
	begin(unix.NFT_MSG_GETSETELEM)
	request.Harmless = unix.ENOENT
	list := request.Nest(unix.NFTA_SET_ELEM_LIST_ELEMENTS)
	item := request.Nest(unix.NFTA_LIST_ELEM)
	key := request.Nest(unix.NFTA_SET_ELEM_KEY)
	request.Bytes(unix.NFTA_DATA_VALUE, registers[:min(length, len(registers))]...)
	request.Close(key)
	request.Close(item)
	request.Close(list)
	err = r.socket.Send(ctx, &request, func(body []byte) {
		found, data = true, slices.Clone(nlsock.Find(nlsock.After(body, 4), unix.NFTA_SET_ELEM_LIST_ELEMENTS, unix.NFTA_LIST_ELEM, unix.NFTA_SET_ELEM_DATA))
	})
	return found, data, length, err
}

// IPTablesProgram returns the program that owns the chain, or "" if that is nft. A
// rule that nft adds there can keep iptables from reading its own table.
func (c *Chain) IPTablesProgram() string {
	if c.Name != strings.ToUpper(c.Name) || !slices.Contains([]string{"filter", "mangle", "nat", "raw", "security"}, c.Table) {
		return ""
	}
	return map[string]string{"ip": "iptables", "ip6": "ip6tables"}[c.Family]
}

// LegacyTables names the tables that iptables-legacy has loaded, if this process may know.
// Their rules cannot be read over netlink.
func LegacyTables() (names []string) {
	for _, file := range []string{"ip_tables_names", "ip6_tables_names"} {
		content, _ := os.ReadFile("/proc/net/" + file) // it is missing without the module
		names = append(names, strings.Fields(string(content))...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func text(attributes []byte, kind uint16) string {
	return unix.ByteSliceToString(nlsock.Find(attributes, kind))
}

func number(attributes []byte, kind uint16) uint32 {
	return nlsock.BigEndian32(nlsock.Find(attributes, kind))
}
