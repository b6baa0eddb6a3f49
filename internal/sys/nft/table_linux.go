package nft

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"hash/fnv"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

const (
	objectCounter = 1 // NFT_OBJECT_COUNTER
	policyAccept  = 1 // NF_ACCEPT
	// In every kind of message, the first attribute names the table.
	attrTable = 1
)

// Table is a table of the family inet that belongs to us alone.
type Table string

// Chain is a chain with all its rules.
type Chain struct {
	Name  string
	Hook  Hook // zero unless packets enter the table here
	Rules []Rule
}

// Hook says where packets enter a chain.
type Hook struct {
	Type     string // "filter", "route" or "nat"
	Number   uint32 // such as NF_INET_PRE_ROUTING
	Priority int32
}

// Add appends a rule that is made of these parts.
func (c *Chain) Add(parts ...Rule) { c.Rules = append(c.Rules, Join(parts...)) }

func (t Table) begin(b *nlsock.Batch, kind, flags uint16) {
	Begin(b, kind, flags, unix.NFPROTO_INET)
	b.Text(attrTable, string(t))
}

// Declare adds the request that creates the table if it is missing, and wakes it
// if it is dormant.
func (t Table) Declare(b *nlsock.Batch) {
	t.begin(b, unix.NFT_MSG_NEWTABLE, unix.NLM_F_CREATE)
	b.BigEndian32(unix.NFTA_TABLE_FLAGS, 0)
}

// Delete adds the request that removes the table with all that it holds.
func (t Table) Delete(b *nlsock.Batch) { t.begin(b, unix.NFT_MSG_DELTABLE, 0) }

// WriteChains adds the requests that create the chains, or replace their rules.
// The chains named in unwanted are removed. One transaction can have one such call.
func (t Table) WriteChains(b *nlsock.Batch, chains []*Chain, unwanted []string) error {
	// A rule can name a chain only once that exists, and a chain can go only once no rule names it.
	for _, c := range chains {
		t.declareChain(b, c)
		t.flushChain(b, c.Name)
	}
	for _, name := range unwanted {
		t.flushChain(b, name)
	}
	for _, name := range unwanted {
		t.begin(b, unix.NFT_MSG_DELCHAIN, 0)
		b.Text(unix.NFTA_CHAIN_NAME, name)
	}
	var literals uint32
	for _, c := range chains {
		for _, rule := range c.Rules {
			if err := t.appendRule(b, c.Name, rule, &literals); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t Table) declareChain(b *nlsock.Batch, c *Chain) {
	t.begin(b, unix.NFT_MSG_NEWCHAIN, unix.NLM_F_CREATE)
	b.Text(unix.NFTA_CHAIN_NAME, c.Name)
	if c.Hook == (Hook{}) {
		return
	}
	hook := b.Nest(unix.NFTA_CHAIN_HOOK)
	b.BigEndian32(unix.NFTA_HOOK_HOOKNUM, c.Hook.Number)
	b.BigEndian32(unix.NFTA_HOOK_PRIORITY, uint32(c.Hook.Priority))
	b.Close(hook)
	b.BigEndian32(unix.NFTA_CHAIN_POLICY, policyAccept)
	b.Text(unix.NFTA_CHAIN_TYPE, c.Hook.Type)
}

func (t Table) flushChain(b *nlsock.Batch, name string) {
	t.begin(b, unix.NFT_MSG_DELRULE, 0)
	b.Text(unix.NFTA_RULE_CHAIN, name)
}

// appendRule numbers the rule's own sets by counting on from literals.
func (t Table) appendRule(b *nlsock.Batch, chain string, rule Rule, literals *uint32) (err error) {
	encoded := make([][]byte, len(rule))
	for i, s := range rule {
		if s.literal != nil {
			*literals++
			s.expression = s.literal.declare(b, t, *literals)
		}
		if s.encoded != nil {
			encoded[i] = s.encoded
		} else if encoded[i], err = expr.Marshal(unix.NFPROTO_INET, s.expression); err != nil {
			return err
		}
	}
	t.begin(b, unix.NFT_MSG_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_APPEND)
	b.Text(unix.NFTA_RULE_CHAIN, chain)
	list := b.Nest(unix.NFTA_RULE_EXPRESSIONS)
	for _, expression := range encoded {
		b.Bytes(unix.NFTA_LIST_ELEM|unix.NLA_F_NESTED, expression...)
	}
	b.Close(list)
	return nil
}

// DeleteSet adds the request that removes a named set, which no rule may use.
func (t Table) DeleteSet(b *nlsock.Batch, name string) {
	t.begin(b, unix.NFT_MSG_DELSET, 0)
	b.Text(unix.NFTA_SET_NAME, name)
}

func (t Table) beginCounter(b *nlsock.Batch, kind, flags uint16, name string) {
	t.begin(b, kind, flags)
	b.Text(unix.NFTA_OBJ_NAME, name)
	b.BigEndian32(unix.NFTA_OBJ_TYPE, objectCounter)
}

// AddCounter adds the request that creates a counter, which starts at so many bytes.
func (t Table) AddCounter(b *nlsock.Batch, name string, bytes uint64) {
	t.beginCounter(b, unix.NFT_MSG_NEWOBJ, unix.NLM_F_CREATE, name)
	data := b.Nest(unix.NFTA_OBJ_DATA)
	b.Bytes(unix.NFTA_COUNTER_BYTES, binary.BigEndian.AppendUint64(nil, bytes)...)
	b.Close(data)
}

// DeleteCounter adds the request that removes a counter, which no rule may use.
func (t Table) DeleteCounter(b *nlsock.Batch, name string) {
	t.beginCounter(b, unix.NFT_MSG_DELOBJ, 0, name)
}

// each visits the attributes of the table's things of one kind. A missing table has none.
func (t Table) each(ctx context.Context, socket *nlsock.Socket, kind uint16, visit func(attributes []byte)) error {
	var request nlsock.Batch
	t.begin(&request, kind, unix.NLM_F_DUMP)
	err := socket.Send(ctx, &request, func(body []byte) {
		// For some kinds, the kernel sends those of every table.
		if attributes := attributesOf(body); text(attributes, attrTable) == string(t) {
			visit(attributes)
		}
	})
	if errors.Is(err, unix.ENOENT) {
		return nil
	}
	return err
}

func text(attributes []byte, kind uint16) string {
	return unix.ByteSliceToString(nlsock.Find(attributes, kind))
}

// Contents names what a table holds.
type Contents struct {
	Exists       bool
	Chains, Sets []string
	Counters     map[string]uint64 // the bytes of each
}

// Contents reads the names of the table's chains, named sets and counters.
func (t Table) Contents(ctx context.Context, socket *nlsock.Socket) (c Contents, err error) {
	if c.Counters, err = t.Counters(ctx, socket); err != nil {
		return c, err
	}
	err = cmp.Or(
		t.each(ctx, socket, unix.NFT_MSG_GETTABLE, func([]byte) { c.Exists = true }),
		t.each(ctx, socket, unix.NFT_MSG_GETCHAIN, func(chain []byte) { c.Chains = append(c.Chains, text(chain, unix.NFTA_CHAIN_NAME)) }),
		t.each(ctx, socket, unix.NFT_MSG_GETSET, func(set []byte) {
			if nlsock.BigEndian32(nlsock.Find(set, unix.NFTA_SET_FLAGS))&unix.NFT_SET_ANONYMOUS == 0 {
				c.Sets = append(c.Sets, text(set, unix.NFTA_SET_NAME))
			}
		}))
	return c, err
}

// Counters returns the bytes of each named counter.
func (t Table) Counters(ctx context.Context, socket *nlsock.Socket) (map[string]uint64, error) {
	counters := map[string]uint64{}
	err := t.each(ctx, socket, unix.NFT_MSG_GETOBJ, func(object []byte) {
		bytes := nlsock.Find(object, unix.NFTA_OBJ_DATA, unix.NFTA_COUNTER_BYTES)
		if nlsock.BigEndian32(nlsock.Find(object, unix.NFTA_OBJ_TYPE)) == objectCounter && len(bytes) == 8 {
			counters[text(object, unix.NFTA_OBJ_NAME)] = binary.BigEndian.Uint64(bytes)
		}
	})
	return counters, err
}

// Digest returns a number that changes when the table's flags, chains or rules do.
// It takes no account of named sets and counters.
func (t Table) Digest(ctx context.Context, socket *nlsock.Socket) (uint64, error) {
	digest := fnv.New64a()
	add := func(attributes []byte) { _, _ = digest.Write(attributes) }
	err := cmp.Or(
		t.each(ctx, socket, unix.NFT_MSG_GETTABLE, func(table []byte) { add(nlsock.Find(table, unix.NFTA_TABLE_FLAGS)) }),
		t.each(ctx, socket, unix.NFT_MSG_GETCHAIN, add),
		t.each(ctx, socket, unix.NFT_MSG_GETRULE, add))
	return digest.Sum64(), err
}
