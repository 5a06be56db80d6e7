// Package sparse factorises sparse matrices: a symmetric indefinite one as LDLᵀ, with its inertia, and a square one as LU.
//
// A pattern is analysed once, and then factorised for any number of values. Any function here may end by [halt.If],
// when its poll says so or memory runs short.
package sparse

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// None stands for no index.
const None = -1

// Pattern is where a square matrix has entries. They may come in any order, and those in one place add up. An entry
// whose row or column is None is left out.
type Pattern struct {
	Size       int
	Rows, Cols []int32
}

// require halts unless so many more bytes are at hand.
func require(bytes int) { halt.If(memory.Check(int64(bytes))) }

// grown returns a slice of n elements, whose values do not matter.
func grown[T int32 | float64](values []T, n int) []T {
	if n > cap(values) {
		room := max(n, cap(values)*3/2)
		require(8 * room)
		values = dense.Allocate[T](room)
	}
	return values[:n]
}

// lists are lists of indices that lie end to end.
type lists struct{ start, items []int32 }

func (l lists) count() int         { return len(l.start) - 1 }
func (l lists) of(i int32) []int32 { return l.items[l.start[i]:l.start[i+1]] }

// accumulate turns the length of each list, found in the start of the next, into starts, and makes room for the items.
func (l *lists) accumulate() (next []int32) {
	for i := range l.count() {
		l.start[i+1] += l.start[i]
	}
	l.items = grown(l.items, int(l.start[l.count()]))
	return slices.Clone(l.start)
}

// byKey lists the indices that have each key, in rising order.
func byKey(keys []int32, count int, poll halt.Poll) lists {
	l := lists{start: make([]int32, count+1)}
	for _, key := range keys {
		if key != None {
			l.start[key+1]++
		}
	}
	next := l.accumulate()
	for i, key := range keys {
		poll.Every(i)
		if key != None {
			l.items[next[key]] = int32(i)
			next[key]++
		}
	}
	return l
}

// graph returns the neighbours of each node in A + Aᵀ, where each index of A belongs to a node.
func (p Pattern) graph(nodeOf []int32, nodes int, poll halt.Poll) lists {
	g := lists{start: make([]int32, nodes+1)}
	ends := func(k int) (i, j int32) {
		if p.Rows[k] == None || p.Cols[k] == None {
			return None, None
		}
		return nodeOf[p.Rows[k]], nodeOf[p.Cols[k]]
	}
	for k := range p.Rows {
		if i, j := ends(k); i != j {
			g.start[i+1]++
			g.start[j+1]++
		}
	}
	next := g.accumulate()
	for k := range p.Rows {
		poll.Every(k)
		if i, j := ends(k); i != j {
			g.items[next[i]], g.items[next[j]] = j, i
			next[i]++
			next[j]++
		}
	}

	seenBy, kept := slices.Repeat([]int32{None}, nodes), g.items[:0]
	for i := range int32(nodes) {
		poll.Every(int(i))
		neighbours := g.of(i)
		g.start[i] = int32(len(kept))
		for _, j := range neighbours {
			if seenBy[j] != i {
				seenBy[j] = i
				kept = append(kept, j)
			}
		}
	}
	g.start[nodes], g.items = int32(len(kept)), kept
	return g
}

// counting returns 0, 1, 2, … n-1.
func counting(n int) []int32 {
	numbers := make([]int32, n)
	for i := range numbers {
		numbers[i] = int32(i)
	}
	return numbers
}
