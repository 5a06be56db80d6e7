package ad

import "github.com/ocnlp/ocnlp/derivs"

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
		for _, p := range n.partials {
			d.accumulate(n, p)
		}
	}
	for row, output := range d.graph.Outputs {
		for _, g := range d.nodes[output].gradient {
			d.tick()
			entries = append(entries, derivs.Entry{Row: row, Col: int(g.by)})
			values = append(values, g.value)
		}
	}
	return entries, values
}

// accumulate adds the share of one argument to the gradient of n.
func (d *differentiator) accumulate(n *node, p partial) {
	arg := &d.nodes[p.by]
	n.branched = n.branched || arg.branched
	if len(arg.gradient) == 0 {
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
