package shooting

import (
	"cmp"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// Fixed is one phase on intervals that stay as they are, for a caller that solves the program of shooting itself.
type Fixed struct{ ph *phase }

// NewFixed compiles a phase, whose Dynamics may have more integrands and fixed inputs than the model gave it.
func NewFixed(in *model.Instance, source *model.Phase, intervals mesh.Mesh, plan method.Shooting) (Fixed, error) {
	ph, err := newPhase(in, source, method.Goal{Shooting: &plan}, &Watch{in: in})
	if err != nil {
		return Fixed{}, err
	}
	ph.mesh = intervals
	return Fixed{ph}, nil
}

// Suit returns the integrator, and the fewest steps that the plan allows, whose error along a guess meets a target.
func (f Fixed) Suit(g *guess.Guess, target float64) (*rk.Tableau, int) {
	ph := f.ph.on(method.Grid{Mesh: f.ph.mesh, Tableau: f.ph.Tableau, Steps: cmp.Or(f.ph.Steps, 1)})
	ph.chooseTableau(g, target)
	if ph.Steps == 0 {
		ph.chooseSteps(g, target, 1, maxGuessSteps)
	}
	return ph.tableau, ph.steps
}

// Ends returns the rows that hold at the end of each interval, and the path that each repeats. After the paths come the
// variables, whose bounds a row may repeat.
func (f Fixed) Ends() (rows []model.Row, repeats []int) { return f.ph.endRows, f.ph.repeats }

// PathScales returns those of the phase's paths, and then of its [Fixed.Ends].
func (f Fixed) PathScales(scales *nlp.Scales) []float64 { return f.ph.withEndScales(scales) }

// Program returns what stands in for the dynamics, over intervals that are shortened by inset. With w their width, its
// outputs are
//
//	(x_end - x)/w  |  paths  |  ends  |  integrals/w
func (f Fixed) Program(tableau *rk.Tableau, steps int, inset float64) *model.Function {
	ph := f.ph.on(method.Grid{Mesh: f.ph.mesh, Tableau: tableau, Steps: steps})
	dynamics := ph.transcribed().Dynamics
	ph.program.inset, ph.program.transient = inset, true
	return dynamics
}
