package fast

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestARingGivesTheLastValueOrNoneAndKeepsTheNewest(t *testing.T) {
	const room = 64 << 10
	ring, model, random := NewRing(room), map[string][]byte{}, rand.New(rand.NewPCG(1, 2))
	for step := range 100_000 {
		key := fmt.Append(nil, random.IntN(3000))
		if got := ring.Get(key); got != nil && !bytes.Equal(got, model[string(key)]) {
			t.Fatalf("step %d: %s has %q, want %q", step, key, got, model[string(key)])
		}
		value := bytes.Repeat([]byte{byte(step)}, 1+random.IntN(100))
		if step%1000 == 0 {
			value = make([]byte, 1+random.IntN(2*room/ringShards))
		}
		ring.Put(key, value[:1], value[1:])
		model[string(key)] = value
		if got := ring.Get(key); len(value) < room/ringShards/2 && !bytes.Equal(got, value) {
			t.Fatalf("step %d: %s has %q just after %q was put", step, key, got, value)
		}
	}
	held, indexed := 0, 0
	for key := range model {
		held += len(ring.Get([]byte(key)))
	}
	for i := range ring.shards {
		indexed += len(ring.shards[i].offsets)
	}
	if held > room || held < room/3 || indexed > room/50 {
		t.Errorf("it holds %d bytes under %d keys, in a room of %d", held, indexed, room)
	}
}

func TestATableKeepsToItsBytes(t *testing.T) {
	const room, size, keys = 64 << 10, 100, 5000
	table := NewTable[int](room)
	for i := range 2 * keys {
		key := fmt.Append(nil, i%keys)
		if table.Put(key, i+1, size); table.Get(key) != i+1 {
			t.Fatalf("%s is missing just after it was put", key)
		}
	}
	held := 0
	for i := range keys {
		if table.Get(fmt.Append(nil, i)) != 0 {
			held += size + slotSize
		}
	}
	if held > room || held < room/2 {
		t.Errorf("it holds %d bytes, in a room of %d", held, room)
	}
	if table.Put([]byte("4999"), 1, room); table.Get([]byte("4999")) != 0 {
		t.Error("a value that is too large has left the old one in place")
	}
}
