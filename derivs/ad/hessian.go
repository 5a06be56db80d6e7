package ad

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
)

// The Hessian of the weighted sum of the outputs is
//
//	H = Σ ȳ Σ ∂²y/∂a∂b ∇a ∇bᵀ    over the nodes y and their arguments a and b,
//
// where the adjoint ȳ is the derivative of that sum by y. This is the forward rule (equations 10 to 14 of the paper)
// unrolled, with the weights applied first so that no node carries a Hessian of its own.
//
// The outer products are not formed one by one. A sweep from the outputs back keeps H = Σ W[a,b] ∇a ∇bᵀ with one
// symmetric matrix W over the nodes, and removes the last node y by substituting ∇y = Σ c[a] ∇a:
//
//	       a    y                    a
//	a  [   A    w  ]   →   a  [ A + c wᵀ + w cᵀ + d c cᵀ ]
//	y  [   wᵀ   d  ]
//
// Products that share a factor thus merge before they are expanded. When only inputs are left, W is H.
type hessianSweep struct {
	*differentiator
	adjoints []ref
	rows     [][]partial // the lower triangle of W, as terms that are yet to be summed
	position []int32     // scratch for sumRow: where a node stands in the row, plus one
}

func (d *differentiator) recordHessian() (entries []derivs.Entry, values []ref) {
	size := len(d.nodes)
	s := hessianSweep{d, make([]ref, size), make([][]partial, size), make([]int32, size)}
	for _, output := range d.graph.Outputs {
		s.adjoints[output] = d.add(s.adjoints[output], d.input(false))
	}
	for y := size - 1; y >= d.graph.Inputs; y-- {
		s.eliminate(int32(y))
		s.addCurvature(y)
	}
	for row := range d.graph.Inputs {
		for _, w := range sortedByNode(s.sumRow(int32(row))) {
			if w.value != zero {
				entries = append(entries, derivs.Entry{Row: row, Col: int(w.by)})
				values = append(values, w.value)
			}
		}
	}
	return entries, values
}

// addTerm adds to W[p,q].
func (s *hessianSweep) addTerm(p, q int32, value ref) {
	if value != zero {
		s.rows[max(p, q)] = append(s.rows[max(p, q)], partial{min(p, q), value})
	}
}

// addMirrored adds to W[p,q] and to W[q,p].
func (s *hessianSweep) addMirrored(p, q int32, value ref) {
	if p == q {
		value = s.mul(two, value)
	}
	s.addTerm(p, q, value)
}

// sumRow removes a row from W and returns it with each column once.
func (s *hessianSweep) sumRow(y int32) []partial {
	row := s.rows[y][:0]
	for _, w := range s.rows[y] {
		s.tick()
		if at := s.position[w.by]; at > 0 {
			row[at-1].value = s.add(row[at-1].value, w.value)
			continue
		}
		row = append(row, w)
		s.position[w.by] = int32(len(row))
	}
	for _, w := range row {
		s.position[w.by] = 0
	}
	s.rows[y] = nil
	return row
}

func (s *hessianSweep) eliminate(y int32) {
	kind, coefficients := s.substitution(&s.nodes[y])
	for _, w := range s.sumRow(y) {
		for i, c := range coefficients {
			term := s.chain(kind, w.value, c.value)
			if w.by != y {
				s.addMirrored(w.by, c.by, term)
				continue
			}
			if kind == selector { // c² = c, and only one branch is taken
				s.addTerm(c.by, c.by, term)
				continue
			}
			s.addTerm(c.by, c.by, s.chain(kind, term, c.value))
			for _, earlier := range coefficients[:i] {
				s.addMirrored(c.by, earlier.by, s.chain(kind, term, earlier.value))
			}
		}
	}
}

// shortGradient is the length up to which a gradient is a cheaper way to the inputs than the nodes between. On the
// example problems it takes up to a quarter fewer operations. With no limit, n coupled states can take n³.
const shortGradient = 12

// substitution expresses ∇y by the arguments of y, or directly by the inputs if it has few: the Jacobian has paid
// for that gradient already.
func (s *hessianSweep) substitution(n *node) (chainKind, []partial) {
	if len(n.gradient) <= shortGradient && !n.branched {
		return plain, n.gradient
	}
	return n.kind, n.partials
}

// addCurvature adds the node's own second derivatives to W, and passes its adjoint on.
func (s *hessianSweep) addCurvature(y int) {
	n, adjoint := &s.nodes[y], s.adjoints[y]
	if adjoint == zero {
		return
	}
	if op := &s.graph.Nodes[y]; op.Op == expr.OpResult {
		s.resultSeconds(n, op)
	}
	for _, h := range n.seconds {
		s.addTerm(h.p, h.q, s.chain(n.kind, adjoint, h.value))
	}
	for _, p := range n.partials {
		s.adjoints[p.by] = s.add(s.adjoints[p.by], s.chain(n.kind, adjoint, p.value))
	}
}

func sortedByNode(row []partial) []partial {
	slices.SortFunc(row, func(a, b partial) int { return cmp.Compare(a.by, b.by) })
	return row
}
