package solve

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// switchPoints puts mesh points where time alone makes the model jump or bend. No estimate of the error would see a
// pulse that falls between its check points. Once refinement has seen a smooth switch, it knows best.
func switchPoints(_ *run, t trial, _ method.Layout) *trial {
	grids, added := t.line.cutAtSwitches(t.Grids, t.Guess, t.line.last == nil)
	if !added || t.line.single { // which has the mesh that it is meant to
		return nil
	}
	t.Grids = grids
	return t.because("the mesh got points where time alone switches the model")
}

// mostKnots is the most smooth switches that a first mesh takes. More are the rows of a long table, most of which
// refinement will find no need for.
const mostKnots = 10 * defaultIntervals

func (l *line) cutAtSwitches(grids []method.Grid, g *guess.Guess, smooth bool) ([]method.Grid, bool) {
	in := l.form.in
	return l.changed(grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh {
		unseen := model.Unseen(in.Switches(in.Phases[i], g.Globals), m.Breaks)
		var fractions []float64
		for _, s := range unseen {
			if smooth && len(unseen) <= mostKnots || !s.Smooth {
				fractions = append(fractions, s.Fraction)
			}
		}
		return m.Cut(fractions...)
	})
}
