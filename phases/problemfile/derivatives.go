package problemfile

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// der evaluates the derivative in time.
func (c *context) der(n *syntax.Node) expr.Matrix {
	if c.phase == nil || c.allowed&kindTime == 0 {
		advice := ""
		if c.allowed == ofEndpoints {
			advice = "; name the derivative in [let], and use the .initial or .final of that"
		}
		return c.failAt(n.At, "der is a function of time, and %s may use only %s%s", c.role, roleLimits[c.allowed], advice)
	}
	if c.layers(c.own, "time", timeKeys).get("steps") != nil {
		return c.failAt(n.At, "time is discrete, so nothing has a derivative in it")
	}
	arg, _ := c.trace(func() expr.Matrix { return c.loose(n.Args[0]) })
	if isFaulty(arg.value) {
		return arg.value
	}
	// Finding each symbol among the variables takes a comparison with each of those.
	const comparisonsPerOperation = 200
	ph, elements := c.phase, arg.value.Elements()
	known, variables := len(ph.Operations), len(ph.States)+len(ph.Controls)+len(ph.Algebraics)
	search := product(len(expr.Symbols(elements...)), 1+(known+variables)/comparisonsPerOperation)
	if !c.spendAt(n.At, search+sweepCost(elements)) {
		return faulty
	}
	rates := expr.Differentiate(func(symbol expr.Expr) expr.Expr { return ph.Der(symbol) }, elements...)
	for _, o := range ph.Operations[known:] {
		o.Pos = c.source.PosWithin(n.At)
	}
	if arg.uses&kindState != 0 {
		c.uses |= kindAlgebraic // which is what the derivative of a state is like
	}
	return reshape(arg.value, rates)
}

// sweepCost is about how many operations one derivative of some expressions adds.
func sweepCost(elements []expr.Expr) int {
	const perNode = 10
	graph, err := expr.Flatten(expr.Symbols(elements...), elements)
	if err != nil {
		return 0
	}
	return product(perNode, len(graph.Nodes))
}

// jacobian evaluates the partial derivatives by a variable.
func (c *context) jacobian(n *syntax.Node) expr.Matrix {
	f := c.node(n.Args[0])
	uses := c.uses
	by := c.node(n.Args[1])
	c.uses = uses
	if isFaulty(f) || isFaulty(by) {
		return faulty
	}
	jacobian := expr.Jacobian
	if c.phase != nil {
		jacobian = c.phase.Jacobian
		c.readRatesIn(slices.Concat(f.Elements(), by.Elements()), 0)
	}
	f = reshape(f, expr.Substitute(c.derivedFrom(by.Elements()), f.Elements()...))
	// A sweep passes quickly over what does not depend on its variable, which is most of a large model.
	const nodesPerOperation = 64
	sweeps, sweep := min(f.Len(), by.Len()), sweepCost(f.Elements())
	cost := product(f.Len(), by.Len()) + sweep + product(sweeps, sweep/nodesPerOperation)
	result := c.compute(n.At, cost, []expr.Matrix{f, by}, func() expr.Matrix { return jacobian(f, by) })
	if isFaulty(result) || !c.spendAt(n.At, sweepCost(result.Elements())) {
		return faulty
	}
	return result
}

// readRatesIn reads ahead of their turn the rates that the derivatives of some expressions stand for, to some order more
// than is written.
func (s *scope) readRatesIn(exprs []expr.Expr, more int) {
	if len(s.phase.Operations) == 0 {
		return
	}
	orders := map[expr.Expr]int{}
	for _, symbol := range expr.Symbols(exprs...) {
		orders[symbol] = more
	}
	for _, o := range slices.Backward(s.phase.Operations) {
		if order, used := orders[o.Expr]; used && o.Operator == phases.Derivative {
			orders[o.Of] = max(orders[o.Of], order+1)
		}
	}
	s.each(kindState, func(e *entry) {
		var order int
		for _, v := range e.variables {
			order = max(order, orders[v.Expr])
		}
		if order == 0 || dynamicsLayer(e).Get("rate") == nil {
			return
		}
		s.readDynamics(e)
		var rates []expr.Expr
		for _, state := range s.phase.States[e.at:][:len(e.variables)] {
			rates = append(rates, state.Rate)
		}
		if order > 1 && s.spend(sweepCost(rates)+len(s.order), e.field.KeyPos) && s.depth < maxDepth {
			s.depth++
			s.readRatesIn(rates, order-1)
			s.depth--
		}
	})
}

// derivedFrom returns, in terms of some symbols, the constants that derive from them.
func (r *reader) derivedFrom(symbols []expr.Expr) map[expr.Expr]expr.Expr {
	if !slices.ContainsFunc(symbols, func(symbol expr.Expr) bool { return r.constants[symbol] != nil }) {
		return nil
	}
	sources, derived := map[expr.Expr]bool{}, map[expr.Expr]expr.Expr{}
	for _, symbol := range symbols {
		sources[symbol] = true
	}
	for _, constant := range r.problem.Constants {
		follows := slices.ContainsFunc(expr.Symbols(constant.Value), func(symbol expr.Expr) bool { return sources[symbol] })
		if follows && !sources[constant.Expr] {
			sources[constant.Expr], derived[constant.Expr] = true, expr.Substitute(derived, constant.Value)[0]
		}
	}
	return derived
}
