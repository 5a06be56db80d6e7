package horizon

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/reform/receding"
	"github.com/ocnlp/ocnlp/phases"
)

// column has a value for each node, or one for all.
type column []float64

func (c column) at(node int) float64 { return c[min(node, len(c)-1)] }

// constants holds the values of a problem's constants and limits. A tape works out those that follow from the ones
// that change.
type constants struct {
	in    *model.Instance
	nodes int

	changing, previewed []float64 // the second by name, and then by node
	clock               column
	paces               []column    // by remembered control
	rates               [][2]column // the limits on the rate of each

	columns  map[expr.Expr]column    // of the constants that change
	formulas map[expr.Expr]expr.Expr // of those, in the ones that are set
	function derivs.Function
	batch    derivs.Batch
	tape     derivs.Evaluator // nil if nothing follows from them
}

func newConstants(in *model.Instance, source *receding.Problem, settings *Settings, nodes int) (*constants, error) {
	c := &constants{
		in: in, nodes: nodes, columns: map[expr.Expr]column{}, formulas: map[expr.Expr]expr.Expr{},
		changing: make([]float64, len(settings.Changing)), previewed: make([]float64, nodes*len(settings.Previewed)),
	}
	for i, name := range settings.Changing {
		if err := c.addInput(source, name, c.changing[i:i+1]); err != nil {
			return nil, err
		}
	}
	for i, name := range settings.Previewed {
		if err := c.addInput(source, name, c.previewed[i*nodes:][:nodes]); err != nil {
			return nil, err
		}
	}
	for _, derived := range in.Problem.Constants {
		if c.columns[derived.Expr] == nil && c.changes(derived.Value) {
			c.columns[derived.Expr] = c.addOutput(derived.Value)
			c.formulas[derived.Expr] = c.function.Outputs[len(c.function.Outputs)-1]
		}
	}
	c.clock = column{0}
	c.columns[source.Clock.Expr] = c.clock
	for _, r := range source.Remembered {
		pace := make(column, nodes)
		c.paces, c.columns[r.Pace.Expr] = append(c.paces, pace), pace
		lower, upper := c.limits(r.Control.RateMin, r.Control.RateMax)
		c.rates = append(c.rates, [2]column{lower, upper})
	}
	return c, nil
}

func (c *constants) addInput(source *receding.Problem, name string, values column) error {
	constant, err := source.Original.FindConstant(name)
	switch {
	case err != nil:
		return err
	case c.columns[constant.Expr] != nil:
		return phases.Errorf(phases.Position{}, "the constant %s is named twice among those that change", name)
	case constant.Frozen || source.Fixes(name):
		return phases.Errorf(constant.Pos, "the constant %s cannot change from step to step, since it is built into "+
			"the horizon, a size, an index, a setting or a table", name)
	}
	floatx.Fill(values, source.Values[constant.Expr])
	c.columns[constant.Expr], c.formulas[constant.Expr] = values, constant.Expr
	c.function.Inputs = append(c.function.Inputs, derivs.Input{Symbol: constant.Expr, Scalar: len(values) == 1, Fixed: true})
	c.batch.Inputs = append(c.batch.Inputs, values)
	return nil
}

func (c *constants) changes(e expr.Expr) bool {
	return slices.ContainsFunc(expr.Symbols(e), func(symbol expr.Expr) bool { return c.formulas[symbol].Given() })
}

// addOutput returns where the tape will leave an expression of constants.
func (c *constants) addOutput(e expr.Expr) column {
	with, length := map[expr.Expr]expr.Expr{}, 1
	for _, symbol := range expr.Symbols(e) {
		with[symbol] = c.formulas[symbol]
		if !with[symbol].Given() {
			with[symbol] = expr.Number(c.in.Value(symbol, 0))
		}
		length = max(length, len(c.columns[symbol]))
	}
	values := make([]float64, c.nodes)
	c.function.Outputs, c.batch.Values = append(c.function.Outputs, expr.Substitute(with, e)[0]), append(c.batch.Values, values)
	return values[:length]
}

// of returns the values of a constant.
func (c *constants) of(symbol expr.Expr) column {
	if values := c.columns[symbol]; values != nil {
		return values
	}
	return column{c.in.Value(symbol, math.NaN())}
}

// limits returns the values of two limits, which are infinite if they are not given.
func (c *constants) limits(lower, upper expr.Expr) (below, above column) {
	fixed := c.in.Range(lower, upper)
	below, above = column{fixed.Lower}, column{fixed.Upper}
	if c.changes(lower) {
		below = c.addOutput(lower)
	}
	if c.changes(upper) {
		above = c.addOutput(upper)
	}
	return below, above
}

func (c *constants) compile() error {
	if len(c.function.Outputs) == 0 {
		return nil
	}
	program, err := ad.Method{}.Compile(c.function)
	if err == nil {
		c.tape, c.batch.Points = program.NewEvaluator(), c.nodes
	}
	return err
}

func (c *constants) evaluate() {
	if c.tape != nil {
		c.tape.Eval(&c.batch)
	}
}

// Constants returns the values of the changing constants, and those of the previewed ones by name and then by node. A
// caller that changes them calls [Horizon.Update].
func (h *Horizon) Constants() (changing, previewed []float64) {
	return h.constants.changing, h.constants.previewed
}

// Consistent reports whether the constants are finite, and leave each row some value.
func (h *Horizon) Consistent() bool {
	for i := range h.rows {
		if r := &h.rows[i]; r.lower > r.upper || math.IsNaN(r.lower) || math.IsNaN(r.upper) {
			return false
		}
	}
	return floatx.AllFinite(h.constants.changing) && floatx.AllFinite(h.constants.previewed)
}

// bind returns the instance that has the constants of the first node, and the given state.
func (h *Horizon) bind() (*model.Instance, error) {
	c := h.constants
	set := map[string]float64{h.Source.Clock.Name: c.clock[0]}
	for i, name := range h.Changing {
		set[name] = c.changing[i]
	}
	for i, name := range h.Previewed {
		if !h.Estimating { // a window is idle at first
			set[name] = c.previewed[i*c.nodes]
		}
	}
	for i, place := range h.measured {
		if place >= 0 {
			set[h.Source.Measured[i].Name] = h.given[place]
		}
	}
	for _, r := range h.Source.Remembered {
		set[r.Pace.Name] = 1 / h.Period
	}
	return h.model.Bind(set)
}
