package cluster

import "time"

// leastJump is the correction of a clock after which old stamps cannot be trusted.
const leastJump = int64(250 * time.Millisecond)

// shardClock converts between the engine's nanoseconds and a shard's stamps. It
// errs towards early stamps, so that none lies in the shard's future.
type shardClock struct {
	offset int64 // the shard's time less ours, in nanoseconds
	most   int64 // what the offset cannot exceed
}

func (c *shardClock) stamp(local int64) int64 { return (local + c.offset) / 1000 }
func (c *shardClock) local(stamp int64) int64 { return stamp*1000 - c.offset }

// observe takes in a stamp that was made between two times of ours. An offset
// that fits stays, so a slow reply disturbs nothing.
func (c *shardClock) observe(stamp, asked, answered int64) (jumped bool) {
	least, old := stamp*1000-answered, c.offset
	c.most = (stamp+1)*1000 - asked
	if old < least || old > c.most {
		c.offset = least
	}
	return max(c.offset-old, old-c.offset) > leastJump
}

// raise takes in a hint that the offset is at least this.
func (c *shardClock) raise(offset int64) { c.offset = max(c.offset, min(offset, c.most)) }

// aheadOf returns what to add to a stamp of other. Two clocks that may be the
// same, as on a single node, count as the same.
func (c *shardClock) aheadOf(other *shardClock) int64 {
	if c.offset <= other.most && other.offset <= c.most {
		return 0
	}
	return (c.offset - other.offset) / 1000
}
