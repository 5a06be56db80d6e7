package implicit

import (
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/ode"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

func (l *lowering) Restore(s *phases.Solution) *phases.Solution {
	if s.Status == backends.Solved || s.Status == backends.Acceptable {
		s = l.settled(s)
	}
	s = reform.Regroup(l.original, s)
	var renamed []string
	for _, own := range l.systems {
		if own == nil {
			continue
		}
		for i, a := range own.Algebraics {
			renamed = append(renamed, a.Name+".equation", own.equations[i].name)
		}
	}
	l.dropSensitivities(s)
	rename := strings.NewReplacer(renamed...)
	s.Message, s.Violations = rename.Replace(s.Message), slices.Clone(s.Violations)
	for i := range s.Violations {
		s.Violations[i].Name = rename.Replace(s.Violations[i].Name)
	}
	return s
}

// reading is a solution of the lowered problem, with the derivatives of controls and the delayed values as controls.
type reading struct {
	problem  *phases.Problem
	solution *phases.Solution
	known    readback.Values
}

func (l *lowering) read(s *phases.Solution) (r reading, err error) {
	r.problem = reform.Clone(l.problem)
	for _, ph := range r.problem.Phases {
		for _, o := range ph.Operations {
			if isDerivative(o) || o.Operator == phases.Delayed {
				ph.Control(o.String()).Expr = o.Expr
			}
		}
	}
	r.solution = reform.Regroup(r.problem, s)
	r.known, err = readback.Read(r.problem, r.solution)
	return r, err
}

// settled returns a solution whose algebraics meet their exact equations at every node. The program has them only at the
// collocation points, and there with the stabilisation.
func (l *lowering) settled(s *phases.Solution) *phases.Solution {
	r, err := l.read(s)
	if err != nil {
		return s
	}
	for i, own := range l.systems {
		if own != nil && len(own.Algebraics) > 0 {
			_ = halt.Catch(func() { own.settle(r.problem.Phases[i], r.solution.Phases[i], r.known) }) // without memory they stay
		}
	}
	return r.solution
}

// settle replaces the algebraics of a trajectory, and the lets that follow from them.
func (s *system) settle(ph *phases.Phase, tr *phases.Trajectory, known readback.Values) {
	var exact, lets []expr.Expr
	for _, e := range s.equations {
		exact = append(exact, e.exact)
	}
	for _, let := range ph.Lets {
		lets = append(lets, let.Expr)
	}
	f, err := known.Pointwise(ph, exact)
	if err != nil {
		return
	}
	series := readback.Series(ph, tr)
	first := len(series) - len(exact)
	n := newNewton(f, first, incidenceOf(exact, s.unknowns()), series[first:])
	limits := make([]phases.Limits, len(exact))
	for k, a := range ph.Algebraics {
		series[first+k], limits[k] = slices.Clone(series[first+k]), phases.Limits{Min: math.NaN(), Max: math.NaN()}
		tr.Algebraics[k].Value = series[first+k]
		if own, found := tr.Limits.Lookup(a.Name); found {
			limits[k] = own
		}
	}
	for j := range tr.T {
		if len(s.invariants) == 0 && collocated(tr, j) {
			continue
		}
		f.Load(series, j)
		for k, value := range n.solve() {
			series[first+k][j] = limits[k].Clip(value)
		}
	}
	if g, err := known.Pointwise(ph, lets); err == nil && len(lets) > 0 {
		tr.Lets = nil
		for k, values := range g.Over(series) {
			tr.Lets.Add(ph.Lets[k].Name, values)
		}
	}
}

// collocated reports whether a node is one of those that define the polynomials of the controls.
func collocated(tr *phases.Trajectory, node int) bool {
	const rounding = 1e-12
	pieces, length := &tr.ControlPieces, tr.T[len(tr.T)-1]-tr.T[0]
	if len(pieces.Starts) != len(tr.Mesh) || len(tr.Mesh) < 2 || length <= 0 {
		return false
	}
	fraction := (tr.T[node] - tr.T[0]) / length
	k, _ := slices.BinarySearch(tr.Mesh[1:len(tr.Mesh)-1], fraction+rounding)
	return slices.ContainsFunc(pieces.Nodes[pieces.Starts[k]:pieces.Starts[k+1]], func(at float64) bool {
		return math.Abs(tr.Mesh[k]+at*(tr.Mesh[k+1]-tr.Mesh[k])-fraction) <= rounding
	})
}

// newton solves equations for the last of the pointwise inputs of their function.
type newton struct {
	f        *readback.Function
	unknowns []float64 // part of its inputs
	sizes    []float64
	jacobian *ode.Jacobian
}

func newNewton(f *readback.Function, first int, uses incidence, series [][]float64) *newton {
	n, needs := &newton{f: f, unknowns: f.Inputs[first:][:len(series)]}, make([][]int32, len(uses))
	for i, row := range uses {
		for _, j := range row {
			needs[i] = append(needs[i], int32(j))
		}
		n.sizes = append(n.sizes, magnitude(floatx.MaxAbsFinite(series[i])))
	}
	n.jacobian = ode.NewJacobian(needs, nil)
	return n
}

func (n *newton) residuals(z, out []float64) {
	copy(n.unknowns, z)
	copy(out, n.f.Eval(n.f.Inputs))
}

// solve starts from the inputs as they are. It returns nil if it does not converge quickly, as it does from a good start.
func (n *newton) solve() []float64 {
	const iterations, tolerance = 8, 1e-9
	z, step := slices.Clone(n.unknowns), make([]float64, len(n.unknowns))
	for k := range iterations {
		n.residuals(z, step)
		if k != 1 { // the second step only confirms the first where the equations are linear
			n.jacobian.Find(n.residuals, z, step, n.sizes)
		}
		if !n.jacobian.Solve(step) {
			return nil
		}
		var largest float64
		for i, change := range step {
			z[i] -= change
			largest = max(largest, math.Abs(change)/n.sizes[i])
		}
		if largest <= tolerance {
			return z
		}
	}
	return nil
}

// Drifts reports whether there are invariants.
func (l *lowering) Drifts() bool {
	return slices.ContainsFunc(l.systems, func(s *system) bool { return s != nil && len(s.invariants) > 0 })
}

// Drift returns the invariant that a solution of the lowered problem breaks most, and by how much. That is relative to what
// the states change it by when each changes by its own size.
func (l *lowering) Drift(s *phases.Solution) (name string, worst float64) {
	r, err := l.read(s)
	if err != nil {
		return "", 0
	}
	for i, own := range l.systems {
		if own == nil {
			continue
		}
		for k, drift := range own.drifts(r.problem.Phases[i], r.solution.Phases[i], r.known) {
			if drift > worst {
				name, worst = own.qualify(own.invariants[k].name()), drift
			}
		}
	}
	return name, worst
}

func (s *system) drifts(ph *phases.Phase, tr *phases.Trajectory, known readback.Values) []float64 {
	series, variables := readback.Series(ph, tr), readback.Variables(ph)
	var largest float64
	for _, values := range series[1 : 1+len(ph.States)] {
		largest = max(largest, floatx.MaxAbsFinite(values))
	}
	// A state that rests at zero has the size of its noise, so it gets a share of the others'.
	least := 1e-3 * min(max(largest, 1e-3), 1)
	var symbols, outputs []expr.Expr
	for _, v := range variables {
		symbols = append(symbols, v.Expr)
	}
	for _, c := range s.invariants {
		size := expr.Number(0)
		uses := incidenceOf([]expr.Expr{c.value}, symbols)[0]
		for k, slope := range gradient(c.value, symbols, uses) {
			size = size.Add(expr.Abs(slope).Mul(expr.Num(max(floatx.MaxAbsFinite(series[1+uses[k]]), least))))
		}
		outputs = append(outputs, c.value, size)
	}
	f, err := known.Pointwise(ph, outputs)
	if err != nil {
		return nil
	}
	values, drifts := f.Over(series), make([]float64, len(s.invariants))
	length, before := tr.T[len(tr.T)-1]-tr.T[0], map[*equation]float64{}
	for k, c := range s.invariants {
		size := floatx.MaxAbsFinite(values[2*k+1])
		if c.order > 0 { // speeds are at least what would move the positions by their size
			size = max(size, before[c.equation]/length)
		}
		drifts[k], before[c.equation] = floatx.MaxAbsFinite(values[2*k])/size, size
	}
	return drifts
}
