package sparse

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// front is a node of the assembly tree. Indices are named by their position in the order of elimination.
type front struct {
	first, own int     // the positions that are fully summed here
	boundary   []int32 // the later positions that those touch, in rising order
	places     []int32 // of the boundary among the parent's own positions and then its boundary
	parent     int32
	children   []int32
	entries    []entry

	factors
}

// entry is an element of the matrix, with its place in the upper triangle of a front.
type entry struct{ from, row, col int32 }

// Analyse orders a symmetric matrix, of which the pattern has one triangle or some of each. An index stays in one
// front with its mate, if it has one, so that the two can make a pivot. It keeps the pattern.
func Analyse(p Pattern, mates []int32, poll halt.Poll) *LDL {
	require(40*p.Size + 28*len(p.Rows))
	nodeOf, weights := make([]int32, p.Size), make([]int32, 0, p.Size)
	for i, mate := range mates {
		if mate != None && int(mate) < i {
			nodeOf[i] = nodeOf[mate]
			weights[nodeOf[i]]++
			continue
		}
		nodeOf[i] = int32(len(weights))
		weights = append(weights, 1)
	}
	g := p.graph(nodeOf, len(weights), poll)
	tree := eliminate(g, weights, poll)
	tree.amalgamate()
	parents, nodes := tree.postorder(poll)

	f := &LDL{pattern: p, poll: poll, fronts: make([]front, len(parents)), order: make([]int32, 0, p.Size)}
	members, children := byKey(nodeOf, len(weights), poll), byKey(parents, len(parents), poll)
	position := make([]int32, len(weights)) // of each node's first index
	for k := range int32(len(parents)) {
		first := len(f.order)
		for _, node := range nodes.of(k) {
			position[node] = int32(len(f.order))
			f.order = append(f.order, members.of(node)...)
		}
		f.fronts[k] = front{first: first, own: len(f.order) - first, parent: parents[k], children: children.of(k)}
	}
	f.findBoundaries(g, nodes, position, weights)
	f.placeEntries()
	return f
}

// findBoundaries gives each front the later neighbours of its nodes, and what its children pass on beyond it.
func (f *LDL) findBoundaries(g, nodes lists, position, weights []int32) {
	seenBy := slices.Repeat([]int32{None}, len(f.order))
	var found []int32
	for k := range int32(len(f.fronts)) {
		f.poll.Now()
		fr := &f.fronts[k]
		end := int32(fr.first + fr.own)
		found = found[:0]
		add := func(at int32) {
			if at >= end && seenBy[at] != k {
				seenBy[at] = k
				found = append(found, at)
			}
		}
		for _, child := range fr.children {
			for _, at := range f.fronts[child].boundary {
				add(at)
			}
		}
		for _, node := range nodes.of(k) {
			for _, other := range g.of(node) {
				for i := range weights[other] {
					add(position[other] + i)
				}
			}
		}
		slices.Sort(found)
		f.reserve(8 * len(found))
		both := slices.Concat(found, found)
		fr.boundary, fr.places = both[:len(found)], both[len(found):]
	}
}

// placeEntries finds where each entry of the matrix, and each child's boundary, lies in its front.
func (f *LDL) placeEntries() {
	p := f.pattern
	position, frontOf := make([]int32, p.Size), make([]int32, p.Size)
	for k := range f.fronts {
		fr := &f.fronts[k]
		for at := fr.first; at < fr.first+fr.own; at++ {
			position[f.order[at]], frontOf[at] = int32(at), int32(k)
		}
	}
	owners := make([]int32, len(p.Rows))
	for k, i := range p.Rows {
		owners[k] = None
		if j := p.Cols[k]; i != None && j != None {
			owners[k] = frontOf[min(position[i], position[j])]
		}
	}
	owned := byKey(owners, len(f.fronts), f.poll)
	entries, place := make([]entry, len(owned.items)), make([]int32, p.Size)
	for k := range int32(len(f.fronts)) {
		f.poll.Now()
		fr := &f.fronts[k]
		for i := range fr.own {
			place[fr.first+i] = int32(i)
		}
		for i, at := range fr.boundary {
			place[at] = int32(fr.own + i)
		}
		for _, child := range fr.children {
			c := &f.fronts[child]
			for i, at := range c.boundary {
				c.places[i] = place[at]
			}
		}
		fr.entries = entries[owned.start[k]:owned.start[k+1]]
		for e, from := range owned.of(k) {
			i, j := place[position[p.Rows[from]]], place[position[p.Cols[from]]]
			fr.entries[e] = entry{from, min(i, j), max(i, j)}
		}
	}
}
