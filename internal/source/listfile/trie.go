package listfile

// trie holds the names of an .srs or .mrs file. Its nodes are numbered breadth first,
// from the root 0, and each name is spelled backwards from the root.
type trie struct {
	leaves []byte // bit n is set if a name ends at node n
	shape  []byte // for each node in turn, a 0 bit for each child and then a 1 bit
	labels []byte // the character of each node but the root
}

// maxKey is the longest name, with room for a marker.
const maxKey = 300

// trie reads the three arrays, each of which follows its length.
func (d *decoder) trie(length func() uint64) (t trie) {
	t.leaves = d.array(length(), 8)
	t.shape = d.array(length(), 8)
	t.labels = d.array(length(), 1)
	return t
}

// bit reads from big-endian words of 64 bits, in each of which the lowest bit comes first.
func bit(words []byte, n int) bool {
	at := n/8 ^ 7
	return at < len(words) && words[at]>>(n%8)&1 == 1
}

// eachKey calls visit with each name in t, until visit fails.
func (d *decoder) eachKey(t trie, visit func(key string) error) {
	d.list.spend(4 * len(t.labels))
	if !d.ok() {
		return
	}
	parents := make([]int32, 1, len(t.labels)+1)
	for n, node := 0, 0; len(parents) <= len(t.labels); n++ {
		switch {
		case n/8 >= len(t.shape) || node >= len(parents):
			d.failf("its names do not form a tree")
			return
		case bit(t.shape, n):
			node++
		default:
			parents = append(parents, int32(node))
		}
	}
	var key []byte
	for leaf := 1; leaf < len(parents) && d.ok(); leaf++ {
		if !bit(t.leaves, leaf) {
			continue
		}
		key = key[:0]
		for node := leaf; node > 0 && len(key) <= maxKey; node = int(parents[node]) {
			key = append(key, t.labels[node-1])
		}
		if len(key) > maxKey {
			d.failf("a name is longer than DNS allows")
			return
		}
		d.fail(visit(string(key)))
	}
}
