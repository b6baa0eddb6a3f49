package listfile

import (
	"iter"
	"strings"
)

// nameTree is a set of names in which the longest match decides. Unlike a list of domains
// and exceptions, it can say one thing of a name and another of the names below it.
type nameTree map[string]branch

// branchCost is the memory that one name of a tree takes.
const branchCost = 160

type branch struct {
	self, below verdict
	stated      statement
}

type verdict uint8

const (
	undecided verdict = iota
	excluded
	included
)

func verdictOf(isIncluded bool) verdict {
	if isIncluded {
		return included
	}
	return excluded
}

// statement is how a list wrote a name. Such a name is kept even where a shorter one
// covers it.
type statement uint8

const (
	statedAlone statement = iota + 1
	statedAsDomain
)

// parents yields the names above name, the longest first.
func parents(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, parent, found := strings.Cut(name, "."); found && yield(parent); {
			_, parent, found = strings.Cut(parent, ".")
		}
	}
}

// inherited returns what the names above name say of it.
func (t nameTree) inherited(name string) verdict {
	for parent := range parents(name) {
		if v := t[parent].below; v != undecided {
			return v
		}
	}
	return undecided
}

// has reports whether the set has name, and whether it has the names below it that no
// longer branch decides.
func (t nameTree) has(name string) (self, below bool) {
	b, around := t[name], t.inherited(name) == included
	return b.self == included || b.self == undecided && around, b.below == included || b.below == undecided && around
}

// decide gives an entry its verdict. Where the tree has one already, only overrule
// changes it.
func (t nameTree) decide(e entry, v verdict, overrule bool) {
	b := t[e.rule.Name]
	if !e.belowOnly && (overrule || b.self == undecided) {
		b.self = v
	}
	if !e.rule.Full && (overrule || b.below == undecided) {
		b.below = v
	}
	if v == included && e.rule.Full {
		b.stated = max(b.stated, statedAlone)
	} else if v == included {
		b.stated = statedAsDomain
	}
	t[e.rule.Name] = b
}

// without returns the names of t that other lacks.
func (t nameTree) without(other nameTree) nameTree {
	rest := make(nameTree, len(t))
	for _, tree := range [...]nameTree{t, other} {
		for name := range tree {
			self, below := t.has(name)
			otherSelf, otherBelow := other.has(name)
			rest[name] = branch{verdictOf(self && !otherSelf), verdictOf(below && !otherBelow), t[name].stated}
		}
	}
	return rest
}

// nameUnion unites trees, each in a time that follows its own size. For each name it
// holds how many more trees have that name, and those below it, than have the names
// around it.
type nameUnion map[string]treeCount

type treeCount struct {
	self, below int32
	stated      statement
}

func (u nameUnion) add(t nameTree) {
	number := func(has bool) int32 {
		if has {
			return 1
		}
		return 0
	}
	for name, b := range t {
		self, below := t.has(name)
		around, c := number(t.inherited(name) == included), u[name]
		u[name] = treeCount{c.self + number(self) - around, c.below + number(below) - around, max(c.stated, b.stated)}
	}
}

func (u nameUnion) tree() nameTree {
	t := make(nameTree, len(u))
	for name, c := range u {
		var around int32
		for parent := range parents(name) {
			around += u[parent].below
		}
		t[name] = branch{verdictOf(around+c.self > 0), verdictOf(around+c.below > 0), c.stated}
	}
	return t
}
