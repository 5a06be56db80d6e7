package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/transcribe/gauss"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
	"github.com/ocnlp/ocnlp/transcribe/radau"
)

// The schemes that stand in for one that does not suit a phase.
var (
	Radau = mesh.NewScheme(radau.Scheme{})
	Gauss = mesh.NewScheme(gauss.Scheme{})
	LGR   = mesh.NewScheme(lgr.Scheme{})
)

// wildError is the error of an interval above which an oscillating control is blamed on the scheme.
const wildError = 1e-3

// stiffSamples is the number of intervals at which a phase is tested for stiffness.
const stiffSamples = 5

// Stiff reports whether a phase has, at a point of its program, modes that decay too fast for its rule to damp. Only
// those count whose rate times the width of an interval is more than fast.
func Stiff(p *nlp.Program, grid *nlp.Grid, x []float64, fast float64) bool {
	ph, states := grid.Phase, len(grid.Phase.States)
	if states == 0 {
		return false
	}
	all, count := p.Columns(grid, x), min(stiffSamples, len(grid.Intervals))
	sample := func(j int) nlp.Interval { return grid.Intervals[(2*j+1)*len(grid.Intervals)/(2*count)] }
	columns := model.NewColumns(len(all), count)
	for j := range count {
		for i := range columns {
			columns[i][j] = all[i][sample(j).Point+len(sample(j).Rule.Collocation)/2]
		}
	}
	entries := ph.Dynamics.Program.Sparsity().Jacobian
	b := p.Instance.Batch(ph.Dynamics, p.Globals(x), columns)
	b.Jacobian = model.NewColumns(len(entries), count)
	ph.Dynamics.Program.NewEvaluator().Eval(b)
	sizes, jacobian := p.Scales.Variables[ph.Index], mat.NewDense(states, states, nil)
	for j := range count {
		for e, entry := range entries {
			if entry.Row < states && entry.Col < states {
				jacobian.Set(entry.Row, entry.Col, sample(j).Width*b.Jacobian[e][j]*sizes[entry.Col]/sizes[entry.Row])
			}
		}
		if undamped(sample(j).Rule, jacobian, fast) {
			return true
		}
	}
	return false
}

// undamped reports whether a rule keeps much of a mode that x' = J·x loses within a step of length one.
func undamped(rule *mesh.Rule, jacobian *mat.Dense, fast float64) bool {
	const kept = 0.5
	var eigen mat.Eigen
	if norm := mat.Norm(jacobian, 1); !(norm > fast && floatx.Finite(norm)) || !eigen.Factorize(jacobian, mat.EigenNone) {
		return false
	}
	var z float64
	for _, value := range eigen.Values(nil) {
		z = min(z, real(value))
	}
	return z < -fast && !(math.Abs(growth(rule, z)) < kept)
}

// growth is the stability function of a rule: what one step multiplies the state of x' = z·x by.
func growth(rule *mesh.Rule, z float64) float64 {
	n := len(rule.A)
	system := mat.NewDense(n, n+1, slices.Concat(rule.A...))
	for r, row := range rule.B {
		for c, b := range row {
			system.Set(r, rule.Collocation[c], system.At(r, rule.Collocation[c])-z*b)
		}
	}
	var x mat.VecDense
	if x.SolveVec(system.Slice(0, n, 1, n+1), system.ColView(0)) != nil {
		return math.Inf(1)
	}
	return -x.AtVec(n - 1)
}

// Steadier returns a scheme on which the controls of a phase would not ring, or nil if they do not or there is none.
//
// On a singular arc the second variation has the term ∫ δu·H_ux·δx, with δx' = f_u·δu. A Runge-Kutta rule (a, b) adds
// to it q·h²·δuᵀ·M·δu/2 in each interval, where q = H_ux·f_u and M_ij = b_i·a_ij + b_j·a_ji - b_i·b_j. That outweighs
// the true curvature, which is of order h³, so a control oscillates wherever q·M is not positive semidefinite. M is
// negative for LGR, positive for its mirror image, indefinite for LGL and zero for Gauss.
func (e *Estimate) Steadier(index int) *mesh.Scheme {
	t := e.phases[index]
	var ringing, wild []int
	for k, f := range e.findings[index] {
		if f.ringing {
			ringing = append(ringing, k)
		} else if max(f.local, f.objective) > wildError {
			wild = append(wild, k)
		}
	}
	const minor = 0.01
	// A control with a curvature of its own oscillates only where that curvature is weak, and q may have either sign.
	if above, below := t.couplings(wild, t.swings); above+below > minor*minor*t.objectiveSize && t.Mesh.Scheme != Gauss && SuitsGauss(t.in, t.Phase) {
		return Gauss
	}
	if len(ringing) < 2 {
		return nil
	}
	var scheme *mesh.Scheme
	switch above, below := t.couplings(ringing, t.rings); {
	case !(above+below > minor*minor*t.objectiveSize):
		return nil
	case below < minor*above:
		scheme = Radau
	case above < minor*below && t.Mesh.Scheme != Radau:
		scheme = LGR
	case !SuitsGauss(t.in, t.Phase):
		return nil
	default:
		scheme = Gauss
	}
	if scheme.Name() == t.Mesh.Scheme.Name() || t.Mesh.Scheme == Gauss {
		return nil
	}
	return scheme
}

// SuitsGauss reports whether a phase has no equality on its states alone. Gauss collocation has more nodes than
// controls, too many for one.
func SuitsGauss(in *model.Instance, ph *model.Phase) bool {
	return !slices.ContainsFunc(ph.StatePaths, func(row model.Row) bool {
		limits := in.Range(row.Lower, row.Upper)
		return limits.Lower == limits.Upper
	})
}

// couplings integrates the positive and the negative part of q over some intervals, for the controls that count there.
func (t *phase) couplings(intervals []int, counts func(control, interval int) bool) (above, below float64) {
	if len(intervals) == 0 {
		return 0, 0
	}
	f, states := t.Phase.Dynamics, len(t.Phase.States)
	sparsity := f.Program.Sparsity()
	b := t.in.Batch(f, t.globals, t.atPoints)
	b.Weights = t.weights
	b.Jacobian, b.Hessian = model.NewColumns(len(sparsity.Jacobian), b.Points), model.NewColumns(len(sparsity.Hessian), b.Points)
	f.Program.NewEvaluator().Eval(b)
	for i, l := range t.controlLimits {
		q := make([]float64, b.Points)
		for h, entry := range sparsity.Hessian {
			if entry.Row != states+i || entry.Col >= states {
				continue
			}
			if e := slices.Index(sparsity.Jacobian, derivs.Entry{Row: entry.Col, Col: entry.Row}); e >= 0 {
				for c := range q {
					q[c] += b.Hessian[h][c] * b.Jacobian[e][c] * l.size * l.size
				}
			}
		}
		for _, k := range intervals {
			if counts(i, k) {
				sum := t.Intervals[k].Width * floatx.Dot(t.Intervals[k].Rule.Weights, t.onPoints(q, k))
				above, below = above+max(sum, 0), below+max(-sum, 0)
			}
		}
	}
	return above, below
}
