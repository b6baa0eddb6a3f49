package hostset

import "slices"

// Union returns the addresses that are in any of the sets. A family that only
// one of them has is shared, not copied.
func Union(sets ...Set) Set {
	var runs4 [][]host4
	var runs6 [][]host6
	for _, s := range sets {
		if len(s.v4) > 0 {
			runs4 = append(runs4, s.v4)
		}
		if len(s.v6) > 0 {
			runs6 = append(runs6, s.v6)
		}
	}
	return Set{v4: unite(runs4, radixMerge), v6: unite(runs6, heapMerge)}
}

func unite[T packed](runs [][]T, merge func([][]T) []T) []T {
	switch len(runs) {
	case 0:
		return nil
	case 1:
		return runs[0]
	}
	hosts := slices.Compact(merge(runs))
	if len(hosts) < cap(hosts)-cap(hosts)/8 {
		return exactCopy(hosts) // worth it only when many were repeats
	}
	return hosts
}

// radixMerge sorts all the runs anew, which for 4-byte keys is faster than merging.
func radixMerge(runs [][]host4) []host4 {
	hosts := slices.Concat(runs...)
	sort4(hosts)
	return hosts
}

// heapMerge turns runs, none of them empty, into a heap by their first hosts
// and drains it.
func heapMerge(runs [][]host6) []host6 {
	total := 0
	for _, run := range runs {
		total += len(run)
	}
	hosts := make([]host6, 0, total)
	slices.SortFunc(runs, func(a, b []host6) int { return a[0].compare(b[0]) })
	for len(runs) > 1 {
		hosts = append(hosts, runs[0][0])
		if runs[0] = runs[0][1:]; len(runs[0]) == 0 {
			runs[0] = runs[len(runs)-1]
			runs = runs[:len(runs)-1]
		}
		siftDown(runs)
	}
	return append(hosts, runs[0]...)
}

func siftDown(heap [][]host6) {
	for parent, child := 0, 1; child < len(heap); parent, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1][0].less(heap[child][0]) {
			child++
		}
		if !heap[child][0].less(heap[parent][0]) {
			return
		}
		heap[parent], heap[child] = heap[child], heap[parent]
	}
}
