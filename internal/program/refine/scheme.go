package refine

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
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
