package diagnose

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/dual"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// trace is the user's expressions, evaluated at one point.
type trace struct {
	*readback.Function
	entries entries
	lets    []*phases.Let // their values are the outputs after those of the entries
	values  []float64     // by node
	varies  []bool        // by node: it depends on a free variable
	use     nlp.Use
}

// trace evaluates what a function is made of at one of its points, or returns nil if it cannot.
func (f *Failure) trace(use nlp.Use, point int) *trace {
	problem := f.Program.Instance.Problem
	known, err := readback.Read(problem, f.Solution)
	if err != nil {
		return nil
	}
	t := &trace{use: use}
	var inputs []expr.Expr
	if use.Phase == nil {
		t.entries = endpointEntries(problem)
	} else {
		for _, input := range use.Function.Inputs[:use.Function.Columns-1] {
			inputs = append(inputs, input.Symbol)
		}
		inputs = append(inputs, use.Phase.Source.Time.Expr)
		available := func(e expr.Expr) bool {
			return !slices.ContainsFunc(expr.Symbols(e), func(s expr.Expr) bool { _, ok := known[s]; return !ok && !slices.Contains(inputs, s) })
		}
		t.entries = slices.DeleteFunc(phaseEntries(use.Phase.Source), func(e entry) bool { return !available(e.value) })
		t.lets = slices.DeleteFunc(slices.Clone(use.Phase.Source.Lets), func(l *phases.Let) bool { return !available(l.Expr) })
	}
	outputs := expressions(t.entries)
	for _, let := range t.lets {
		outputs = append(outputs, let.Expr)
	}
	if t.Function, err = known.Function(inputs, outputs); err != nil {
		return nil
	}
	f.moveTrace(t, point)
	return t
}

// moveTrace evaluates a trace at another point of its function.
func (f *Failure) moveTrace(t *trace, point int) {
	use, in := t.use, f.Program.Instance
	t.varies = make([]bool, len(t.Nodes))
	for i, n := range t.Nodes {
		switch {
		case use.Phase != nil && i < use.Function.Columns-1:
			t.Inputs[i], t.varies[i] = use.Batch.Inputs[i][point], !f.Program.Fixed(int(use.Variable(i, point)))
		case use.Phase != nil && i == use.Function.Columns-1:
			t.Inputs[i], t.varies[i] = f.timeOf(use, point), use.Phase.FreeStart >= 0 || use.Phase.FreeEnd >= 0 && point > 0
		case n.Op == expr.OpSymbol:
			t.varies[i] = !in.IsConstant(n.Source)
		default:
			t.varies[i] = slices.ContainsFunc(n.Args, func(arg int) bool { return t.varies[arg] })
		}
	}
	t.values = t.Trace(t.Inputs)
}

// find returns the first entry that uses a node with some property, and the innermost such node. It can be kept to the
// entries that are not finite, since 1/inf and the like do no harm.
func (t *trace) find(has func(node int) bool, onlyBroken bool) (entry, int, bool) {
	for i, e := range t.entries {
		if onlyBroken && floatx.Finite(t.values[t.Outputs[i]]) {
			continue
		}
		for node, marked := range used(t.Graph, t.values, t.Outputs[i]) {
			if marked && has(node) {
				return e, node, true
			}
		}
	}
	return entry{}, 0, false
}

// breaks reports whether a node's own derivatives of some order are not finite.
func (t *trace) breaks(node, order int) bool {
	n := t.Nodes[node]
	switch {
	case order == 0:
		return !floatx.Finite(t.values[node])
	case !t.varies[node]:
		return false
	case n.Op == expr.OpCall:
		return t.callBreaks(n, order)
	case n.Op < expr.OpAdd || n.Op > expr.OpSqrt:
		return false // the other operations have bounded derivatives
	}
	var seeds [2]dual.Number
	for position, arg := range n.Args {
		if seeds[position].Real = t.values[arg]; t.varies[arg] {
			seeds[position].E1, seeds[position].E2 = 1, 1
		}
	}
	result := dual.Apply(n.Op, seeds[0], seeds[1])
	return !floatx.Finite(result.E1) || order == 2 && !floatx.Finite(result.E12)
}

func (t *trace) callBreaks(call expr.Node, order int) bool {
	signature := call.Function.Signature()
	var in []float64
	for _, arg := range call.Args {
		in = append(in, t.values[arg])
	}
	jacobian, hessian := make([]float64, len(signature.Jacobian)), make([]float64, len(signature.Hessian))
	call.Function.Eval(in, make([]float64, signature.Outputs), jacobian, hessian)
	return slices.ContainsFunc([][]float64{jacobian, hessian}[order-1], func(d float64) bool { return !floatx.Finite(d) })
}

// describe gives a node's operation with its operands, the lets that lead to it from an entry, and its inputs.
func (t *trace) describe(e entry, node int) string {
	text := t.operation(node)
	if source := brief(t.Nodes[node].Source, ""); source != "" && t.Nodes[node].Op != expr.OpSymbol && source != text {
		text = source + " is " + text
	}
	within := used(t.Graph, t.values, t.Outputs[slices.Index(t.entries, e)])
	innermost := -1
	for i := range t.lets {
		root := t.Outputs[len(t.entries)+i]
		if within[root] && used(t.Graph, t.values, root)[node] && (innermost < 0 || root < t.Outputs[len(t.entries)+innermost]) {
			innermost = i
		}
	}
	if innermost >= 0 {
		text = "in let " + located(t.lets[innermost].Name, t.lets[innermost].Pos) + ", " + text
	}
	var inputs []string
	for i, marked := range used(t.Graph, t.values, node)[:t.Graph.Inputs] {
		if name := t.Nodes[i].Source.String(); marked && name != "t" && i != node {
			inputs = append(inputs, fmt.Sprintf("%s = %.6g", name, t.values[i]))
		}
	}
	if len(inputs) > 0 {
		text += ", with " + list(inputs, 2*maxNamed)
	}
	return text
}

// operation writes a node with numbers for its operands.
func (t *trace) operation(node int) string {
	n := t.Nodes[node]
	if n.Op == expr.OpResult {
		n = t.Nodes[n.Args[0]]
	}
	operands := make([]string, len(n.Args))
	for i, arg := range n.Args {
		operands[i] = fmt.Sprintf("%.6g", t.values[arg])
	}
	switch n.Op {
	case expr.OpSymbol, expr.OpNumber:
		return fmt.Sprintf("%s is %v", n.Source, t.values[node])
	case expr.OpCall:
		return n.Function.Signature().Name + "(" + strings.Join(operands, ", ") + ")"
	case expr.OpAdd, expr.OpSub, expr.OpMul, expr.OpDiv, expr.OpPow:
		for i, operand := range operands {
			if operand[0] == '-' {
				operands[i] = "(" + operand + ")"
			}
		}
		return strings.Join(operands, n.Op.String())
	}
	return n.Op.String() + "(" + strings.Join(operands, ", ") + ")"
}
