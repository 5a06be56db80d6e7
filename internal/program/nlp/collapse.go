package nlp

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// A phase of length L pays L·s for a slack s at each of its points. The barrier problem
//
//	L·Σ s - μ·Σ log s - w·μ·log L
//
// then has no minimum unless w exceeds the number of those terms: L falls to zero as the slacks grow without bound. The phase
// collapses whether it is of use or not, and its slacks drown the rest of the program.

// collapseMargin is how many times their number w is.
const collapseMargin = 2

// BarrierWeights returns that w for each variable and row whose lower limit keeps such a phase from running backwards. The
// built-in backend asks for them. A lone phase needs none, since its conditions keep it open.
func (p *Program) BarrierWeights() (variables, rows map[int]float64) {
	if len(p.Grids) == 1 || len(p.Instance.Globals) == 0 {
		return nil, nil
	}
	in, named := p.Instance, map[string]float64{}
	variables, rows = map[int]float64{}, map[int]float64{}
	for _, g := range p.Grids {
		ph := g.Phase
		if in.IsConstant(ph.Length) {
			continue
		}
		weight := collapseMargin * float64(len(g.Points)*openLimits(in, ph))
		switch {
		case weight == 0:
		case !in.IsConstant(ph.Start):
			named[ph.Qualify("forwards")], named[ph.Qualify("duration")] = weight, weight
		case ph.FreeEnd >= 0 && p.Lower[ph.FreeEnd] == p.Scaled(ph.FreeEnd, in.Value(ph.Start, 0)):
			variables[ph.FreeEnd] = weight
		}
	}
	for row := 0; row < len(p.Rows) && len(named) > 0; row++ {
		if l := p.Rows[row]; l.Kind == Event && p.RowLower[row] == 0 && named[in.Events[l.Index].Name] > 0 {
			rows[row] = named[in.Events[l.Index].Name]
		}
	}
	return variables, rows
}

// openLimits counts the bounds and inequalities of a phase that a control can leave as far behind as it likes.
func openLimits(in *model.Instance, ph *model.Phase) (count int) {
	states, open := len(ph.States), make([]bool, len(ph.Controls))
	for i, v := range ph.Controls {
		bounds := in.Bounds(v).Meant()
		open[i] = !bounds.Finite() && v.Role == model.RoleControl
		if open[i] && (floatx.Finite(bounds.Lower) || floatx.Finite(bounds.Upper)) {
			count++
		}
	}
	counted := make([]bool, len(ph.Paths))
	for _, entry := range ph.Dynamics.Program.Sparsity().Jacobian {
		path, i := entry.Row-states, entry.Col-states
		if path < 0 || path >= len(counted) || i < 0 || i >= len(open) || !open[i] || counted[path] {
			continue
		}
		if row := ph.Paths[path]; !in.Range(row.Lower, row.Upper).Finite() {
			counted[path], count = true, count+1
		}
	}
	return count
}
