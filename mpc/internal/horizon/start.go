package horizon

import (
	"context"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

const (
	// stepError is the relative error over the whole horizon that the integrator's steps are chosen for. Feedback
	// makes up for it, as it does for the errors of the model.
	stepError = 5e-3
	// nudge is how far off a plan the integrator is tried, since a fast mode that rests would hide that it is unstable.
	nudge = 0.02
	// coldIterations is the most for each try at the first step.
	coldIterations = 200
)

// Start solves the program from the problem's own guess, for the state that has been given. It suits the integrator
// and the scales to the answer, and is the only solve that allocates.
//
// It starts from the answer of the general solver, whose interior-point method and remedies find the same local
// optimum as a solve does. Failing that it starts from the guess itself, and last from an answer by collocation.
func (h *Horizon) Start(ctx context.Context) (Outcome, error) {
	in, err := h.bind()
	if err != nil {
		return Failed, err
	}
	own := h.withLastControls(guess.Default(in))
	h.load(in, own)
	copy(h.cold, h.now.variables)
	h.clearSizes()
	if err := h.suit(in, own, true); err != nil {
		return Failed, err
	}
	outcome, total := Failed, 0
	try := func() {
		h.Keep()
		h.Prepare()
		outcome = h.Solve(coldIterations, false)
		total += h.Iterations
	}
	for _, method := range []string{"shooting", "", "lgr"} {
		start := own
		if method != "" {
			start = h.solveRoughly(ctx, in, method)
		}
		if start == nil {
			continue
		}
		if err := h.suit(in, h.withLastControls(start), false); err != nil {
			return Failed, err
		}
		h.load(in, start)
		try()
		if outcome <= Acceptable || outcome == Infeasible && method == "" {
			break
		}
	}
	if outcome <= Acceptable {
		if err := h.suit(in, h.asGuess(), true); err != nil {
			return Failed, err
		}
		try()
	}
	h.Iterations = total
	h.dropMargins()
	copy(h.kept.variables, h.cold)
	// Every block runs once, so that none allocates later.
	for o := range orders {
		h.linearise(o)
	}
	return outcome, nil
}

// suit chooses the integrator for a guess. If that is trusted it takes its scales too: another solver's answer may be
// wild, and in its scales any point would pass for solved.
func (h *Horizon) suit(in *model.Instance, g *guess.Guess, trusted bool) error {
	scales, err := nlp.EstimateScales(in, []mesh.Mesh{h.mesh}, g)
	if err != nil {
		return err
	}
	paths := scales.Paths[0]
	if !h.phase.Discrete() {
		fixed, err := h.shoot(in, h.phase.Dynamics)
		if err != nil {
			return err
		}
		h.tableau, h.steps = fixed.Suit(guess.Nudged(in, g, &scales.Sizes, nudge, 1), stepError)
		paths = fixed.PathScales(scales)
	}
	if trusted {
		h.growSizes(scales, paths)
	}
	if h.blocks[exact] != nil && h.compiled == h.integrator {
		return nil
	}
	h.compiled = h.integrator
	return h.compile(in)
}

// withLastControls has a guess start each control without a jump.
func (h *Horizon) withLastControls(g *guess.Guess) *guess.Guess {
	for i, r := range h.Source.Remembered {
		g.Globals[h.remembered[i]-h.firstGlobal] = g.Curves[0][h.firstGlobal+r.Index](0)
	}
	return g
}

// load makes a guess the iterate.
func (h *Horizon) load(in *model.Instance, g *guess.Guess) {
	clear(h.now.variables)
	breaks := h.mesh.Breaks
	for node, fraction := range breaks {
		own := h.Node(node)
		copy(own[h.firstGlobal:], g.Globals)
		for column, v := range h.phase.Variables() {
			at := fraction
			if column >= h.firstGlobal && node == h.intervals {
				break
			}
			if v.Role == model.RoleControl && !h.phase.Discrete() {
				at = (fraction + breaks[node+1]) / 2
			}
			own[h.Place(column)] = in.Bounds(v).Clip(g.Curves[0][column](at))
		}
		for _, place := range h.remembered {
			own[place] = h.given[place]
			if node > 0 {
				own[place] = h.Node(node - 1)[h.carried[place]]
			}
		}
	}
	copy(h.Node(0), h.given[:h.firstGlobal])
	h.Relax()
	h.rebase()
}

// asGuess returns the iterate as a guess, with straight lines between the nodes for the states.
func (h *Horizon) asGuess() *guess.Guess {
	g := &guess.Guess{Globals: slices.Clone(h.Node(0)[h.firstGlobal:h.firstIntegral]), Curves: make([][]guess.Curve, 1)}
	variables, breaks := slices.Clone(h.now.variables), h.mesh.Breaks
	for column := range h.phase.Variables() {
		g.Curves[0] = append(g.Curves[0], func(fraction float64) float64 {
			node := h.mesh.Locate(fraction)
			from := h.at(variables, h.lead+node)[h.Place(column)]
			if column >= h.firstGlobal {
				return from
			}
			return guess.Line(from, h.at(variables, h.lead+node+1)[column])((fraction - breaks[node]) / (breaks[node+1] - breaks[node]))
		})
	}
	return h.withLastControls(g)
}

// solveRoughly gives the first step to the general solver, and returns nil if that finds no start.
func (h *Horizon) solveRoughly(ctx context.Context, in *model.Instance, method string) *guess.Guess {
	const mostIterations, tolerance = 300, 1e-6
	if h.Estimating {
		return nil
	}
	options := solve.Options{
		Method: method, Intervals: h.intervals, NoRefine: true, Shooting: h.Shooting, Backends: []backends.Backend{newton.Backend{}},
		Scheme: func(string) (transcribe.Scheme, error) { return lgr.Scheme{}, nil },
	}
	if h.phase.Discrete() && method != "shooting" { // it would be the same solve
		return nil
	}
	solver, err := solve.New(in.Problem, ad.Method{}, options)
	if err != nil {
		return nil
	}
	set := map[string]float64{}
	for i, c := range in.Problem.Constants {
		if !c.Frozen {
			set[c.Name] = in.Constants[i]
		}
	}
	for _, r := range h.Source.Remembered {
		set[r.Pace.Name] = 0
	}
	job, err := solver.NewJob(set, nil)
	if err != nil {
		return nil
	}
	job.Settings = backends.Settings{Tolerance: tolerance, MaxIterations: mostIterations}
	solution, err := job.Run(ctx)
	if err != nil || solution.Status != backends.Solved && solution.Status != backends.Acceptable {
		return nil
	}
	return guess.FromSolution(in, solution)
}
