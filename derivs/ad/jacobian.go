package ad

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
)

// recordJacobian carries sparse gradients forward by the chain rule, ∇y = Σ ∂y/∂a ∇a over the arguments a: equations
// 7 to 9 of "Vectorized Sparse Second-Order Forward Automatic Differentiation for Optimal Control Direct Methods",
// with repeated entries merged now and not when the tape runs.
func (d *differentiator) recordJacobian() (entries []derivs.Entry, values []ref) {
	for i := range d.nodes {
		n := &d.nodes[i]
		if i < d.graph.Inputs && n.varies {
			n.gradient = []partial{{int32(i), one}}
		}
		n.branched = n.kind == selector
		if d.extendSum(n) {
			continue
		}
		for _, p := range n.partials {
			d.accumulate(n, p)
		}
	}
	for row, output := range d.graph.Outputs {
		for _, g := range d.merged(&d.nodes[output]) {
			d.tick()
			entries = append(entries, derivs.Entry{Row: row, Col: int(g.by)})
			values = append(values, g.value)
		}
	}
	return entries, values
}

// longGradient is the length from which merging each term of a sum into the gradient costs more than sorting later.
const longGradient = 64

// extendSum takes over a long gradient that passes into n unchanged, if there is one, and appends the shares of the
// other arguments as they come. A sum of many terms thus costs no more whatever the order of their inputs.
func (d *differentiator) extendSum(n *node) bool {
	long := slices.IndexFunc(n.partials, func(p partial) bool {
		return p.value == one && !d.nodes[p.by].extended && len(d.nodes[p.by].gradient) > longGradient
	})
	if long < 0 {
		return false
	}
	from := &d.nodes[n.partials[long].by]
	n.gradient, n.unmerged, from.extended = from.gradient, from.unmerged, true
	for k, p := range n.partials {
		arg := &d.nodes[p.by]
		if n.branched = n.branched || arg.branched; k == long {
			continue
		}
		for _, g := range d.merged(arg) {
			n.gradient = append(n.gradient, partial{g.by, d.chain(n.kind, g.value, p.value)})
			n.unmerged++
		}
	}
	if 2*n.unmerged > len(n.gradient) {
		d.merged(n)
	}
	return true
}

// merged returns the gradient of n in order, with each input once.
func (d *differentiator) merged(n *node) []partial {
	if n.unmerged == 0 {
		return n.gradient
	}
	terms := slices.Clone(n.gradient) // other nodes share its start
	slices.SortStableFunc(terms, func(a, b partial) int { return cmp.Compare(a.by, b.by) })
	sum := terms[:0]
	for _, g := range terms {
		d.tick()
		if last := len(sum) - 1; last >= 0 && sum[last].by == g.by {
			sum[last].value = d.add(sum[last].value, g.value)
		} else {
			sum = append(sum, g)
		}
	}
	n.gradient, n.unmerged = slices.DeleteFunc(sum, func(g partial) bool { return g.value == zero }), 0
	return n.gradient
}

// accumulate adds the share of one argument to the gradient of n.
func (d *differentiator) accumulate(n *node, p partial) {
	arg := &d.nodes[p.by]
	n.branched = n.branched || arg.branched
	if len(d.merged(arg)) == 0 {
		return
	}
	// A long sum grows one gradient in place, which keeps its cost linear.
	if len(n.gradient) == 0 && p.value == one && !arg.extended {
		n.gradient, arg.extended = arg.gradient, true
		return
	}
	sum, rest := n.gradient, []partial(nil)
	if len(sum) == 0 || sum[len(sum)-1].by >= arg.gradient[0].by {
		sum, rest = make([]partial, 0, len(sum)+len(arg.gradient)), sum
	}
	for _, g := range arg.gradient {
		for len(rest) > 0 && rest[0].by < g.by {
			sum = append(sum, rest[0])
			rest = rest[1:]
		}
		g.value = d.chain(n.kind, g.value, p.value)
		if len(rest) > 0 && rest[0].by == g.by {
			g.value = d.add(rest[0].value, g.value)
			rest = rest[1:]
		}
		if g.value != zero {
			sum = append(sum, g)
		}
	}
	sum = append(sum, rest...)
	n.gradient = sum
}
