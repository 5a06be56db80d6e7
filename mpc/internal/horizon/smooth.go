package horizon

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/epigraph"
	"github.com/ocnlp/ocnlp/phases"
)

// smooth gives each kink of the cost a slack that its epigraph bounds. A solve checks such a relaxation afterwards, for
// which a step has no time. So the kinks stay as they are unless nothing can gain from a slack that is too large.
func smooth(p *phases.Problem) (*phases.Problem, error) {
	m, err := model.Analyse(p)
	if err != nil {
		return nil, err
	}
	e, err := epigraph.New(m, epigraph.Options{})
	if err != nil || len(e.Terms()) == 0 || len(e.Products) > 0 {
		return p, err
	}
	if m, err = model.Analyse(e.Problem()); err != nil {
		return nil, err
	}
	in, err := m.Bind(nil)
	if err != nil || !newRelaxation(in, p).isTight() {
		return p, err
	}
	return e.Problem(), nil
}

// relaxation is a model with slacks.
type relaxation struct {
	*model.Instance
	slacks []expr.Expr
	bounds map[expr.Expr]model.Range
}

func newRelaxation(in *model.Instance, original *phases.Problem) *relaxation {
	r := &relaxation{Instance: in, bounds: map[expr.Expr]model.Range{}}
	for _, c := range in.Problem.Phases[0].Controls[len(original.Phases[0].Controls):] {
		r.slacks = append(r.slacks, c.Expr)
	}
	for _, v := range in.Problem.Parameters[len(original.Parameters):] {
		r.slacks = append(r.slacks, v.Expr)
	}
	for _, v := range slices.Concat(in.Globals, in.Phases[0].Variables()) {
		r.bounds[v.Expr] = in.Bounds(v)
	}
	for _, slack := range r.slacks {
		r.bounds[slack] = model.Range{Upper: math.Inf(1)}
	}
	return r
}

// isTight reports whether the dynamics are free of slacks, the cost falls with none, and no constraint is eased by any
// but the one that it bounds.
func (r *relaxation) isTight() bool {
	ph := r.Phases[0]
	var others []expr.Expr
	for _, s := range ph.States {
		others = append(others, s.Dynamics)
	}
	for _, i := range ph.Unknowns {
		others = append(others, ph.Source.Integrals[i].Integrand)
	}
	if slices.ContainsFunc(expr.Symbols(others...), func(symbol expr.Expr) bool { return slices.Contains(r.slacks, symbol) }) {
		return false
	}
	for _, cost := range []expr.Expr{ph.RunningCost, r.Endpoint.Outputs[0]} {
		if cost.Given() && r.lowering(cost.Mul(expr.Num(r.Sign()))) > 0 {
			return false
		}
	}
	for _, row := range slices.Concat(ph.Paths, r.Events) {
		easing, own := 0, 0
		if row.Upper.Given() {
			easing += r.lowering(row.Value)
		}
		if row.Lower.Given() {
			easing += r.lowering(row.Value.Neg())
		}
		if strings.Contains(row.Name, reform.Marker) {
			own = 1
		}
		if easing > own {
			return false
		}
	}
	return true
}

// lowering counts the slacks by which an expression falls, at any of some points within the bounds.
func (r *relaxation) lowering(e expr.Expr) (count int) {
	const points = 40
	symbols, known := expr.Symbols(e), r.Known(nil)
	for _, slack := range r.slacks {
		if !slices.Contains(symbols, slack) {
			continue
		}
		slope := expr.Jacobian(expr.Vector(e), expr.Vector(slack)).At(0)
		random := rand.New(rand.NewPCG(1, 2))
		for k := range points {
			at := make(map[expr.Expr]float64, len(symbols))
			for _, symbol := range symbols {
				at[symbol] = r.sample(symbol, known, random.NormFloat64()*math.Pow(10, float64(k%8-4)))
			}
			if value, _ := expr.Value(slope, at); value < 0 {
				count++
				break
			}
		}
	}
	return count
}

func (r *relaxation) sample(symbol expr.Expr, known map[expr.Expr]float64, drawn float64) float64 {
	if value, constant := known[symbol]; constant {
		return value
	}
	if bounds, variable := r.bounds[symbol]; variable {
		return bounds.Clip(drawn)
	}
	return math.Abs(drawn) // time, or an endpoint value
}
