package simulate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	degree = 6 // of the polynomial on each interval
	// An interval resolves a state if the last two Chebyshev coefficients are below this share of its size.
	resolution     = 1e-4
	guessTolerance = 1e-8 // of the integration
	mostPasses     = 48   // which halve an interval down to the rounding of its ends
)

// Resolved integrates an instance from the initial states of a guess, under its controls. It halves the intervals
// between some breaks, by phase, until polynomials on them follow the states, and returns the trajectory as a guess with
// the new breaks. The guess is nil if the integration cannot reach the end, or needs more than the most intervals.
func Resolved(ctx context.Context, in *model.Instance, g *guess.Guess, breaks [][]float64, most int) (*guess.Guess, [][]float64) {
	known, s := readback.Values(in.Known(g.Globals)), &phases.Solution{}
	breaks = slices.Clone(breaks)
	past := newPast(in.Problem, curvesOf(in, g))
	for _, ph := range in.Phases {
		time := &ph.Source.Time
		start, end := in.Span(ph, g.Globals)
		known[time.Initial.Expr], known[time.Final.Expr], known[time.Duration.Expr] = start, end, end-start
		for i, state := range ph.States {
			known[state.Initial.Symbol] = in.EndBounds(state, state.Initial).Clip(g.Curves[ph.Index][i](0))
		}
		var tr *phases.Trajectory
		if halt.Catch(func() { tr = resolvePhase(ctx, in, ph, g, known, past, breaks[ph.Index], most) }) != nil || tr == nil {
			return nil, nil
		}
		known.SetEnds(ph.Source, tr.States, nil)
		s.Phases, breaks[ph.Index], most = append(s.Phases, tr), tr.Mesh, most-len(tr.Mesh)
	}
	resolved := &guess.Guess{Globals: g.Globals, Curves: guess.FromSolution(in, s).Curves}
	for _, ph := range in.Phases { // the controls stay as they were guessed
		for i, v := range ph.Variables() {
			if v.Role == model.RoleControl || v.Role == model.RoleRate {
				resolved.Curves[ph.Index][i] = g.Curves[ph.Index][i]
			}
		}
	}
	return resolved, breaks
}

// curvesOf returns those of a guess, within their bounds.
func curvesOf(in *model.Instance, g *guess.Guess) readback.Curves {
	return func(source *phases.Phase, name string) func(t float64) float64 {
		ph, timing := in.Phases[slices.Index(in.Problem.Phases, source)], in.Timing(g.Globals)
		variables := ph.Variables()
		i := slices.IndexFunc(variables, func(v model.Variable) bool { return v.Name == name })
		curve, bounds := g.Curves[ph.Index][i], in.Bounds(variables[i])
		return func(t float64) float64 { return bounds.Clip(curve(timing.Fraction(ph, t))) }
	}
}

func resolvePhase(ctx context.Context, in *model.Instance, ph *model.Phase, g *guess.Guess, known readback.Values, past *past, breaks []float64, most int) *phases.Trajectory {
	curves := map[string]guess.Curve{}
	for i, v := range ph.Variables() {
		curve, bounds := g.Curves[ph.Index][i], in.Bounds(v)
		curves[v.Name] = func(f float64) float64 { return bounds.Clip(curve(f)) }
	}
	initial, err := initialStates(ph.Source, known)
	if err != nil {
		return nil
	}
	start, end := in.Span(ph, g.Globals)
	for range mostPasses {
		tr := tabulate(ph.Source, curves, start, end, breaks)
		s, err := newSystem(ph.Source, tr, known, func() { halt.If(ctx.Err()) })
		if err != nil || s.linkDelays(past, known) != nil {
			return nil
		}
		s.tolerance = guessTolerance
		r := s.run(ctx, initial, s.sizes(make([]float64, len(ph.Source.Integrals))), false)
		if r.stop != "" {
			return nil
		}
		r.fill(tr)
		if ph.Discrete() {
			return tr
		}
		finer := halved(tr)
		if len(finer) == len(breaks) {
			return tr
		}
		if breaks = finer; len(breaks) > most {
			return nil
		}
		for _, series := range tr.States { // which give the sizes of the next pass
			curves[series.Name] = guess.Series(tr, phases.Named[[]float64]{series}, series.Name)
		}
	}
	return nil
}

// chebyshev returns point j of the Chebyshev-Lobatto points of an interval from 0 to 1.
func chebyshev(j int) float64 { return (1 - math.Cos(math.Pi*float64(j)/degree)) / 2 }

// tabulate returns some curves as a trajectory, with a time at each Chebyshev point between breaks or at each step.
func tabulate(ph *phases.Phase, curves map[string]guess.Curve, start, end float64, breaks []float64) *phases.Trajectory {
	tr, fractions := &phases.Trajectory{Name: ph.Name, Discrete: ph.Discrete()}, breaks
	if !ph.Discrete() {
		tr.Mesh, fractions = breaks, nil
		for k, to := range breaks[1:] {
			for j := range degree {
				fractions = append(fractions, guess.Line(breaks[k], to)(chebyshev(j)))
			}
		}
		fractions = append(fractions, 1)
	}
	at := func(curve guess.Curve) []float64 {
		values := make([]float64, len(fractions))
		for j, f := range fractions {
			values[j] = curve(f)
		}
		return values
	}
	tr.T = at(guess.Line(start, end))
	for _, s := range ph.States {
		tr.States.Add(s.Name, at(curves[s.Name]))
	}
	for _, c := range ph.Controls {
		tr.Controls.Add(c.Name, at(curves[c.Name]))
	}
	for _, a := range ph.Algebraics {
		tr.Algebraics.Add(a.Name, at(curves[a.Name]))
	}
	var delayed phases.Named[[]float64]
	for _, o := range readback.Delays(ph) {
		delayed.Add(o.String(), at(curves[o.String()]))
	}
	tr.ControlPieces = polynomials(tr, slices.Concat(tr.Controls, tr.Algebraics, delayed))
	return tr
}

// polynomials returns those through some series of a tabulated trajectory.
func polynomials(tr *phases.Trajectory, group phases.Named[[]float64]) (p phases.Pieces) {
	if tr.Discrete {
		return p
	}
	for range tr.Mesh[1:] {
		p.Starts = append(p.Starts, len(p.Nodes))
		for j := range degree + 1 {
			p.Nodes = append(p.Nodes, chebyshev(j))
		}
	}
	p.Starts = append(p.Starts, len(p.Nodes))
	for _, series := range group {
		values := make([]float64, 0, len(p.Nodes))
		for k := range tr.Mesh[1:] {
			values = append(values, series.Value[k*degree:][:degree+1]...)
		}
		p.Values.Add(series.Name, values)
	}
	return p
}

// fill puts the states and algebraics of a run into the trajectory that it ran along.
func (r *run) fill(tr *phases.Trajectory) {
	for i := range tr.States {
		tr.States[i].Value = r.series[i]
	}
	for i := range tr.Algebraics {
		tr.Algebraics[i].Value = r.series[len(r.series)-len(tr.Algebraics)+i]
	}
	tr.StatePieces, tr.ControlPieces = polynomials(tr, tr.States), polynomials(tr, tr.Algebraics)
}

// halved returns the breaks of a trajectory, and the middle of each interval that does not resolve its states.
func halved(tr *phases.Trajectory) []float64 {
	var tails [2][degree + 1]float64 // the weights that give the last two Chebyshev coefficients
	for n := range tails {
		for j := range degree + 1 {
			tails[n][j] = math.Cos(math.Pi*float64(j*(degree-n))/degree) * 2 / degree
		}
		tails[n][0], tails[n][degree] = tails[n][0]/2, tails[n][degree]/2
	}
	rough := make([]bool, len(tr.Mesh)-1)
	for _, series := range tr.States {
		allowed := resolution * floatx.MaxAbsFinite(series.Value)
		for k := range rough {
			values := series.Value[k*degree:][:degree+1]
			rough[k] = rough[k] || math.Abs(floats.Dot(tails[0][:], values))+math.Abs(floats.Dot(tails[1][:], values)) > allowed
		}
	}
	breaks := []float64{0}
	for k, to := range tr.Mesh[1:] {
		if rough[k] {
			breaks = append(breaks, (tr.Mesh[k]+to)/2)
		}
		breaks = append(breaks, to)
	}
	return breaks
}
