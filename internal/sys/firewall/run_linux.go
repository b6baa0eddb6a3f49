package firewall

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/portalset/portalset/internal/sys/nlsock"
)

// maxDepth is the kernel's limit on jumps.
const maxDepth = 16

// Verdict is what a chain does with a packet.
type Verdict int

// The verdicts.
const (
	Accept Verdict = iota
	Drop           // or reject
	Divert         // to another destination, or to a proxy
	Remark         // it changes a guarded bit of a mark
)

// Result is a verdict, and the rule that gave it.
type Result struct {
	Verdict Verdict
	// Unsure is true if the rule at Place goes by something that is not known, and could
	// give another verdict.
	Unsure bool
	Place  Place
}

// Place is a rule, or with the handle 0, a chain's policy.
type Place struct {
	Chain  *Chain
	Handle uint64
}

func (p Place) String() string {
	where := fmt.Sprintf("the chain `%s` in the table `%s %s`", p.Chain.Name, p.Chain.Family, p.Chain.Table)
	if p.Handle == 0 {
		return "the policy of " + where
	}
	return fmt.Sprintf("the rule with handle %d of %s", p.Handle, where)
}

// At returns the chains that a packet enters at a hook, in order.
func (r *Rules) At(hook uint32, p *Packet) (chains []*Chain) {
	for _, c := range r.bases {
		if c.Hook == hook && (c.Family == "inet" || (c.Family == "ip6") == p.isIPv6()) && (!c.isNAT || !p.Established) {
			chains = append(chains, c)
		}
	}
	return chains
}

// Pass runs every chain of these hooks, until one surely does not accept the packet.
func (r *Rules) Pass(ctx context.Context, p *Packet, hooks ...uint32) (doubt Result) {
	for _, hook := range hooks {
		for _, chain := range r.At(hook, p) {
			if result := r.Run(ctx, chain, p); result.Unsure {
				doubt = result
			} else if result.Verdict != Accept {
				return result
			}
		}
	}
	return doubt
}

// Run takes a packet through one chain that [Rules.At] has returned. If ctx ends, the result means nothing.
func (r *Rules) Run(ctx context.Context, base *Chain, p *Packet) Result {
	w := &walk{ctx: ctx, rules: r, packet: p, hook: base.Hook}
	result, decided := w.chain(base, 0, false)
	if !decided {
		result = Result{Place: Place{Chain: base}}
		if base.drops {
			result.Verdict = Drop
		}
	}
	for _, other := range w.possible {
		if other.Verdict != result.Verdict {
			return Result{result.Verdict, true, other.Place}
		}
	}
	return result
}

// walk is one packet on its way through one table. It goes on past a rule that may or
// may not match, and notes what that rule would have done.
type walk struct {
	ctx      context.Context
	rules    *Rules
	packet   *Packet
	hook     uint32
	possible []Result // one for each verdict
}

func (w *walk) notePossible(result Result) {
	if !slices.ContainsFunc(w.possible, func(other Result) bool { return other.Verdict == result.Verdict }) {
		w.possible = append(w.possible, result)
	}
}

// chain runs a chain, which the packet may not really enter if unsure is true. Decided is
// false if the packet returns from it.
func (w *walk) chain(c *Chain, depth int, unsure bool) (result Result, decided bool) {
	if c == nil || depth > maxDepth {
		return result, false
	}
	for _, rule := range c.rules {
		if w.ctx.Err() != nil {
			break
		}
		run := &ruleRun{walk: w, place: Place{c, rule.handle}, unsure: unsure}
		act := run.expressions(rule.expressions)
		if act.kind == jump || act.kind == goTo {
			result, decided = w.chain(w.rules.chains[chainKey{c.Family, c.Table, act.chain}], depth+1, run.unsure)
			if decided {
				return result, true
			}
		}
		switch {
		case act.kind == decide && !run.unsure:
			return Result{Verdict: act.verdict, Place: run.place}, true
		case act.kind == decide:
			w.notePossible(Result{Verdict: act.verdict, Place: run.place})
			if !run.guessed {
				return result, false // if the packet is in this chain, it gets no further
			}
		case act.kind != leave && act.kind != goTo:
		case !run.guessed:
			return result, false
		default:
			unsure = true // the packet may have left the chain
		}
	}
	return result, false
}

// action is what an expression has the walk do next.
type action struct {
	kind    actionKind
	verdict Verdict // for decide
	chain   string  // for jump and goTo
}

type actionKind int

const (
	goOn     actionKind = iota // with the rule's next expression
	nextRule                   // the rule does not match
	decide
	jump
	goTo
	leave
)

func deciding(v Verdict) action { return action{kind: decide, verdict: v} }

func matchIf(matches bool) action {
	if matches {
		return action{}
	}
	return action{kind: nextRule}
}

// These are NF_DROP and NF_ACCEPT.
const codeDrop, codeAccept = 0, 1

// verdictOf reads a nested NFTA_DATA_VERDICT.
func (r *ruleRun) verdictOf(data []byte) action {
	verdict := nlsock.Find(data, unix.NFTA_DATA_VERDICT)
	switch int32(number(verdict, unix.NFTA_VERDICT_CODE)) {
	case codeDrop:
		return deciding(Drop)
	case codeAccept:
		return deciding(Accept)
	case unix.NFT_JUMP:
		return action{kind: jump, chain: text(verdict, unix.NFTA_VERDICT_CHAIN)}
	case unix.NFT_GOTO:
		return action{kind: goTo, chain: text(verdict, unix.NFTA_VERDICT_CHAIN)}
	case unix.NFT_RETURN:
		return action{kind: leave}
	case unix.NFT_CONTINUE, unix.NFT_BREAK:
		return action{kind: nextRule}
	}
	return r.anyVerdict()
}

// anyVerdict is for a rule whose verdict is not known, such as one that asks a program.
func (r *ruleRun) anyVerdict() action {
	r.notePossible(Result{Verdict: Accept, Place: r.place})
	r.notePossible(Result{Verdict: Drop, Place: r.place})
	return action{kind: nextRule}
}
