package sparse

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// What the parts of a front cost beside its products, in multiplications of the dense kernels.
const (
	factorCost       = 60   // an entry of L, which is also read in each solve
	contributionCost = 16   // an entry that is passed to the parent
	pivotCost        = 2000 // the search for a pivot
	frontCost        = 6000
)

// frontWork predicts the time of a front, in multiplications.
func frontWork(own, boundary int) float64 {
	p, b := float64(own), float64(dense.Pad(boundary))
	products := p * (p*p/6 + p*b/2 + b*b/2)
	return products + factorCost*p*(float64(dense.Pad(own))*0.75+b) + contributionCost*b*b/2 + pivotCost*p + frontCost
}

// amalgamate merges each front into its parent where the zeros cost less than the assembly that is saved.
func (e *elimination) amalgamate() {
	kept := e.fronts[:0]
	for _, f := range e.fronts {
		if parent := e.into[f]; parent != None {
			own, parentOwn, boundary := int(e.own[f]), int(e.own[parent]), int(e.boundary[parent])
			if frontWork(own+parentOwn, boundary) < frontWork(own, int(e.boundary[f]))+frontWork(parentOwn, boundary) {
				e.own[parent] += e.own[f]
				e.own[f] = 0
				continue
			}
		}
		kept = append(kept, f)
	}
	e.fronts = kept
}

// frontOf returns the front that eliminates a node.
func (e *elimination) frontOf(node int32) int32 {
	f := node
	for e.own[f] == 0 {
		f = e.into[f]
	}
	for node != f {
		node, e.into[node] = e.into[node], f
	}
	return f
}

// postorder numbers the fronts so that each subtree is a range that ends in its root. It returns the parent and the
// nodes of each.
func (e *elimination) postorder(poll halt.Poll) (parents []int32, nodes lists) {
	size, number := make([]int32, len(e.into)), make([]int32, len(e.into))
	for _, f := range e.fronts {
		size[f]++
		if e.into[f] != None {
			e.into[f] = e.frontOf(e.into[f])
			size[e.into[f]] += size[f]
		}
	}
	// From the roots down, each front takes the top of what is left of its parent's range.
	parents = make([]int32, len(e.fronts))
	unused, unusedByRoots := make([]int32, len(e.into)), int32(len(e.fronts))
	for _, f := range slices.Backward(e.fronts) {
		top, parent := &unusedByRoots, int32(None)
		if e.into[f] != None {
			top, parent = &unused[e.into[f]], number[e.into[f]]
		}
		number[f] = *top - 1
		unused[f], parents[number[f]] = number[f], parent
		*top -= size[f]
	}
	for node := range number {
		number[node] = number[e.frontOf(int32(node))]
	}
	return parents, byKey(number, len(e.fronts), poll)
}
