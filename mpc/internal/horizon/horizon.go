// Package horizon is the nonlinear program of predictive control: that of multiple shooting, laid out by stages, with
// all its memory, and the sequential quadratic programming that follows its solution from step to step.
//
// What couples distant nodes is carried from stage to stage as a state, so that one Riccati recursion solves it:
//
//	states of a stage = the model's | parameters and last controls | integrals in events | initial values in events
//
// If some initial values are free, a leading stage has them as its controls. Then come the intervals, and the last node.
package horizon

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/num/stage"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/reform/receding"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/mpc/internal/qp"
	"github.com/ocnlp/ocnlp/phases"
)

// Settings are the choices that shape the program.
type Settings struct {
	Period    float64
	Intervals int // 0 gives one for each period
	Shooting  method.Shooting
	Tolerance float64
	// Changing names the constants that take a new value at each step, and Previewed those that take one at each node.
	Changing, Previewed []string

	// Estimating leaves the initial states free, at the cost that [Horizon.Arrival] gives.
	Estimating bool
	// NodeCost, of states, parameters, time and constants, is added to the objective at every node.
	NodeCost expr.Expr
}

// Horizon is a program, and its current iterate.
type Horizon struct {
	Settings
	Source *receding.Problem
	Times  []float64 // of the nodes, from the first

	// Iterations counts the quadratic programs of the last solve.
	Iterations int

	model *model.Model
	phase *model.Phase
	mesh  mesh.Mesh
	layout
	constants *constants
	rows      []row

	integrator
	compiled integrator // that of the blocks
	// The blocks of each order evaluate the whole program. Those of Gauss-Newton are nil unless the cost is a sum of
	// squares, and those of the gradient unless the intervals are on the tape.
	blocks [orders][]*block

	qp   *qp.Program
	data []float64 // the variables of all stages, and then the record of each
	// now is the iterate, before the one that the line search started from, and kept the plan to fall back on.
	now, before, kept point
	cold              []float64 // the variables of the problem's own guess
	given             []float64 // the states of the first stage
	unit              float64   // the size of the cost
	search
	arrival *Arrival
}

// integrator is a method and its steps in each interval.
type integrator struct {
	tableau *rk.Tableau
	steps   int
}

// point is an iterate. Its variables and costates have the width of a stage for each.
type point struct{ variables, costates, multipliers []float64 }

func (p *point) set(to *point) {
	copy(p.variables, to.variables)
	copy(p.costates, to.costates)
	copy(p.multipliers, to.multipliers)
}

// New lays out the program of a problem, and differentiates it.
func New(source *receding.Problem, settings Settings) (*Horizon, error) {
	h := &Horizon{Settings: settings, Source: source}
	problem, err := smooth(source.Lowered)
	if err != nil {
		return nil, err
	}
	if h.model, err = model.Compile(problem, ad.Method{}); err != nil {
		return nil, err
	}
	h.phase = h.model.Phases[0]
	in, err := h.model.Bind(nil)
	if err != nil {
		return nil, err
	}
	if err := h.divide(); err != nil {
		return nil, err
	}
	if h.constants, err = newConstants(in, source, &settings, len(h.Times)); err != nil {
		return nil, err
	}
	if err := h.arrange(in); err != nil {
		return nil, err
	}
	if err := h.constants.compile(); err != nil {
		return nil, err
	}
	h.Update()
	h.Forget()
	own := h.withLastControls(guess.Default(in))
	for i, place := range h.measured {
		if place >= 0 {
			h.given[place] = in.Value(source.Measured[i].Expr, 0)
		}
	}
	h.load(in, own)
	h.Keep()
	h.clearSizes()
	return h, h.suit(in, own, true)
}

// mostIntervals keeps a slip in the period from taking all the memory.
const mostIntervals = 20_000

// divide cuts the horizon into intervals. The first is one period long, and the others share the rest.
func (h *Horizon) divide() error {
	length, count, pos := h.Source.Length, h.Intervals, h.phase.Source.Time.Pos
	const rounding = 1e-9
	periods := length / h.Period
	if count == 0 {
		count = int(min(math.Ceil(periods*(1-rounding)), mostIntervals+1))
	}
	switch {
	case periods < 1-rounding:
		return phases.Errorf(pos, "the period %g is longer than the horizon %g", h.Period, length)
	case count > mostIntervals:
		return phases.Errorf(pos, "the horizon %g would have more than %d intervals; give fewer, or a longer period", length, mostIntervals)
	case h.phase.Discrete():
		h.mesh = mesh.Even(mesh.Steps, count, 1)
	case math.Abs(periods-float64(count)) <= rounding*periods:
		h.mesh = mesh.Even(mesh.Shooting, count, 1)
	case count == 1 || periods < 1+rounding:
		return phases.Errorf(pos, "the first interval is one period long, so %d of them cannot fill a horizon of %g periods", count, periods)
	default:
		widths := slices.Repeat([]float64{(length - h.Period) / float64(count-1)}, count)
		widths[0] = h.Period
		var err error
		if h.mesh, err = mesh.WithWidths(mesh.Shooting, widths, 1); err != nil {
			return err
		}
	}
	for k, fraction := range h.mesh.Breaks {
		h.Times = append(h.Times, fraction*length)
		if h.phase.Discrete() {
			h.Times[k] = float64(k)
		}
	}
	h.intervals = count
	return nil
}

// layout says where things are, among the variables of a stage and in its record.
type layout struct {
	stage.Shape
	intervals int
	lead      int // the stage of the first node: 1 if there is a leading one

	firstGlobal, firstIntegral int
	measured                   []int // by state of the user's problem: its place, or -1
	remembered                 []int // by remembered control: the place of its last value
	copies                     []int // by state of the model: the place of its initial value, or -1
	free                       []int // the states that the leading stage chooses
	// carried is, for each state, the place whose value it takes on in the next stage, or -1. The leading stage has its own.
	carried, led []int

	// A record is Cost | the gradient | the objective | Step | the gradient of each constraint | the value of each.
	record, gradientAt, objectiveAt, stepAt, valuesAt, constraintsAt int
	firstRecord                                                      int
	rowsEach                                                         int // of an interval
	firstRow                                                         int // of the first node

	stateBounds int // the first rows of each node

	sizes, leadSizes []float64 // by place
	scaled           []float64 // the sizes that scales have given, and 0 for the others
}

func (l *layout) stages() int               { return l.lead + l.intervals + 1 }
func (l *layout) control(index int) int     { return l.States + 1 + index }
func (h *Horizon) recordOf(k int) []float64 { return h.data[h.firstRecord+k*h.record:][:h.record] }

// at returns the part of some variables or costates that belongs to a stage.
func (l *layout) at(all []float64, k int) []float64 { return all[k*l.Width:][:l.Width] }

// Node returns the variables at a node, by place.
func (h *Horizon) Node(node int) []float64 { return h.at(h.now.variables, h.lead+node) }

// Places returns those of the user's states, of which the lowering may have made some algebraics, and of the user's
// controls and parameters.
func (h *Horizon) Places() (states, controls, parameters []int) {
	variables := h.phase.Variables()
	find := func(symbol expr.Expr) int {
		return h.Place(slices.IndexFunc(variables, func(v model.Variable) bool { return v.Expr == symbol }))
	}
	original := h.Source.Original
	for _, s := range original.Phases[0].States {
		states = append(states, find(s.Expr))
	}
	for _, c := range original.Phases[0].Controls {
		controls = append(controls, find(c.Expr))
	}
	for i := range original.Parameters {
		parameters = append(parameters, h.firstGlobal+i)
	}
	return states, controls, parameters
}

// Place returns that of a column of the phase's functions.
func (h *Horizon) Place(column int) int {
	if column < h.firstGlobal {
		return column
	}
	return h.control(column - h.firstGlobal)
}

// Integrator describes how the intervals are integrated. The tableau is nil in discrete time.
func (h *Horizon) Integrator() (tableau *rk.Tableau, steps int) { return h.tableau, h.steps }

// GaussNewton reports whether the cost is a sum of squares.
func (h *Horizon) GaussNewton() bool { return h.blocks[gaussNewton] != nil }

// SetStop gives the function that is asked, before each long piece of a solve, whether to give up.
func (h *Horizon) SetStop(stop func() bool) { h.qp.Stop = stop }
