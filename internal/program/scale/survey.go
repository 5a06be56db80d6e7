package scale

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// survey reads the relations among the unknowns off the model's functions.
type survey struct {
	in      *model.Instance
	layout  *layout
	globals []float64
	stated  []unknown
	sites   []*site
	// simulated says that the guess follows the dynamics, and so has the last word on the states that move in it.
	simulated bool
}

// site is one of the model's functions at the guess.
type site struct {
	function *model.Function
	phase    *model.Phase // if the function begins with its dynamics
	sample
	unknowns []int         // by column; -1 for one that is none, or is fixed
	bounds   []model.Range // by column
	firstRow int           // the output at which rows begin
	rows     []model.Row
	cost     int       // the output that adds to the objective, or -1
	ways     []float64 // from start to end, by state; NaN if the end is free

	values, jacobian, hessian [][]float64
}

// surveySize is about the number of points at which a phase is surveyed.
const surveySize = 12

func newSurvey(in *model.Instance, l *layout, rules []Quadrature, g *guess.Guess, extents []extent) *survey {
	s := &survey{in: in, layout: l, globals: g.Globals, stated: l.unknowns(in, extents)}
	ends := &site{function: in.Endpoint, sample: sample{weights: []float64{1}}, firstRow: 1, rows: in.Events}
	for p, ph := range in.Phases {
		states := len(ph.States)
		along := &site{function: in.Solved(ph), phase: ph, sample: newSample(in, ph, rules[p], g, surveySize), firstRow: states, rows: ph.Paths, cost: -1}
		for i, v := range ph.Variables() {
			along.unknowns, along.bounds = append(along.unknowns, l.of(p, i)), append(along.bounds, in.Bounds(v))
		}
		if ph.RunningCost.Given() {
			along.cost = len(ph.Dynamics.Outputs) - 1
		}
		first := len(ends.columns)
		for side := range 2 {
			for i, state := range ph.States {
				bounds := in.EndBounds(state, []model.End{state.Initial, state.Final}[side])
				ends.addEnd(bounds.Clip(g.Curves[p][i](float64(side))), l.of(p, i), bounds)
			}
		}
		for range ph.Unknowns {
			ends.addEnd(0, -1, model.Range{})
		}
		for i, state := range ph.States {
			way := math.NaN()
			if state.Final.Value.Given() {
				way = ends.columns[first+states+i][0] - ends.columns[first+i][0]
			}
			along.ways = append(along.ways, way)
		}
		s.sites = append(s.sites, along)
		if ph.StatePath != nil {
			nodes := sample{columns: along.columnsOf(ph.StatePath), weights: along.weights}
			s.sites = append(s.sites, &site{function: ph.StatePath, sample: nodes, unknowns: along.unknowns[:states], bounds: along.bounds, rows: ph.StatePaths, cost: -1})
		}
	}
	s.sites = append(s.sites, ends)
	for _, at := range s.sites {
		s.evaluate(at, s.globals)
	}
	return s
}

func (at *site) addEnd(value float64, unknown int, bounds model.Range) {
	if bounds.Lower == bounds.Upper {
		unknown = -1
	}
	at.columns, at.unknowns, at.bounds = append(at.columns, []float64{value}), append(at.unknowns, unknown), append(at.bounds, bounds)
}

// evaluate finds the values and derivatives at a site, with the Hessian of its cost.
func (s *survey) evaluate(at *site, globals []float64) {
	f := at.function
	b := linearisation(s.in, f, globals, at.columns)
	if at.cost >= 0 {
		b.Weights, b.Hessian = model.NewColumns(len(f.Outputs), b.Points), model.NewColumns(len(at.hessianEntries()), b.Points)
		floatx.Fill(b.Weights[at.cost], s.in.Sign())
	}
	if at.cost >= 0 && at.isAlgebraic(at.firstRow) {
		at.phase.Dynamics.Program.NewEvaluator().Eval(&derivs.Batch{Points: b.Points, Inputs: b.Inputs, Weights: b.Weights, Hessian: b.Hessian})
	}
	f.Program.NewEvaluator().Eval(b)
	at.values, at.jacobian, at.hessian = b.Values, b.Jacobian, b.Hessian
}

// unknown returns the unknown that an input of a site's function stands for, or -1.
func (s *survey) unknown(at *site, input int) int {
	if f := at.function; input >= f.Columns {
		return s.layout.index[f.Globals[input-f.Columns]]
	}
	return at.unknowns[input]
}

// network returns the relations as they are at the guess, and within some moves of it. If those moves are not
// founded on evidence, the gains that come of them only keep a relation from asking too much.
func (s *survey) network(moves []float64, founded bool) *network {
	n := &network{unknowns: slices.Clone(s.stated)}
	for _, at := range s.sites {
		beside := s.beside(at, moves)
		s.addRelations(n, at, beside, founded)
		s.addWants(n, at, beside, sync.OnceValue(func() []float64 {
			moved, globals := s.moved(at, moves)
			s.evaluate(&moved, globals)
			return moved.curvatures()
		}))
	}
	return n
}

// beside returns the sums of the absolute values of a site's Jacobian, with each unknown moved off the guess. A
// gain that is zero or tiny only at the guess, as that of u² is at 0, then shows.
func (s *survey) beside(at *site, moves []float64) []float64 {
	moved, globals := s.moved(at, moves)
	return probeAt(s.in, at.function, globals, moved.columns, at.weights).gradients
}

// moved returns a site and the globals there.
func (s *survey) moved(at *site, moves []float64) (site, []float64) {
	columns, globals := slices.Clone(at.columns), slices.Clone(s.globals)
	for i, u := range at.unknowns {
		if u >= 0 {
			columns[i] = slices.Clone(columns[i])
			for k, value := range columns[i] {
				columns[i][k] = guess.Move(value, nudgeAmount*moves[u], at.bounds[i])
			}
		}
	}
	for _, i := range at.function.Globals {
		if v := s.in.Globals[i]; v.Role == model.RoleParameter {
			globals[i] = guess.Move(globals[i], nudgeAmount*moves[s.layout.index[i]], s.in.Bounds(v))
		}
	}
	moved := *at
	moved.columns = columns
	return moved, globals
}

func (s *survey) addRelations(n *network, at *site, beside []float64, founded bool) {
	length := floats.Sum(at.weights)
	relations := make([]relation, at.firstRow+len(at.rows))
	for i, way := range at.ways {
		rates := at.values[i]
		r := relation{state: at.unknowns[i], damping: 1, anchored: at.phase.States[i].Initial.Value.Given()}
		if at.phase.Discrete() { // a step changes the state by next - x
			rates = floats.SubTo(make([]float64, len(rates)), rates, at.columns[i])
			r.damping += length
		}
		r.drift = at.sumAbs(rates)
		if !math.IsNaN(way) {
			r.anchored = r.anchored || at.phase.States[i].Link >= 0
			r.violation = math.Abs(way - at.sum(rates))
		}
		relations[i] = r
	}
	for i, row := range at.rows {
		relations[at.firstRow+i].state = -1
		if at.isAlgebraic(at.firstRow + i) {
			continue
		}
		limits := s.in.Range(row.Lower, row.Upper)
		r := relation{state: -1, equality: limits.Lower == limits.Upper}
		for k, value := range at.values[at.firstRow+i] {
			if floatx.Finite(value) {
				r.violation += at.weights[k] * limits.Violation(value)
			}
		}
		relations[at.firstRow+i] = r
	}
	for e, entry := range at.function.Program.Sparsity().Jacobian {
		if entry.Row >= len(relations) || at.isAlgebraic(entry.Row) {
			continue
		}
		r, u, gain := &relations[entry.Row], s.unknown(at, entry.Col), at.sumAbs(at.jacobian[e])
		most := max(gain, beside[e])
		// A free time multiplies every rate, so through it each move would confirm itself.
		if founded && u >= 0 && !s.stated[u].isTime() {
			gain = most
		}
		switch own := entry.Row < len(at.ways) && u == r.state; {
		case own && at.phase.Discrete() && entry.Col == entry.Row:
			r.damping += math.Abs(at.sum(at.jacobian[e])-length) - length
		case own:
			r.damping += gain
		case u >= 0 && most > 0:
			r.terms = append(r.terms, term{u, gain, most})
		}
	}
	n.relations = append(n.relations, relations[at.firstRow-len(at.ways):]...)
}

// curvatures returns the diagonal of the Hessian of the cost, by input.
func (at *site) curvatures() []float64 {
	curvatures := make([]float64, len(at.function.Inputs))
	for e, entry := range at.hessianEntries() {
		if entry.Row == entry.Col {
			curvatures[entry.Col] = at.sum(at.hessian[e])
		}
	}
	return curvatures
}

// addWants records how far the cost at a site asks each unknown to move.
func (s *survey) addWants(n *network, at *site, beside []float64, curvaturesBeside func() []float64) {
	if at.cost < 0 {
		return
	}
	curvatures, value := at.curvatures(), at.sumAbs(at.values[at.cost])
	for e, entry := range at.function.Program.Sparsity().Jacobian {
		if entry.Row != at.cost {
			continue
		}
		u, gradient := s.unknown(at, entry.Col), at.sumAbs(at.jacobian[e])
		switch curvature := curvatures[entry.Col]; {
		case !(curvature > 0):
			n.insatiable = n.insatiable || max(gradient, beside[e]) > 0
		case u >= 0 && gradient > 0:
			if gradient < negligible*beside[e] { // a factor that is guessed as next to nothing would ask for a huge step
				curvature = reconcile(curvature, floatx.MaxAbsFinite(curvaturesBeside()[entry.Col:entry.Col+1]), negligible)
			}
			// The step overshoots where the cost is nearly linear, as a norm is, but a norm cannot fall below zero.
			n.unknowns[u].wanted = max(n.unknowns[u].wanted, min(gradient/curvature, 2*value/gradient))
		}
	}
}

// moves returns how far each unknown is likely to move. The gains depend on how far from the guess they are taken, so
// it goes on until that agrees with the moves that come of them. It returns nil if they run away round a loop.
func (s *survey) moves() []float64 {
	const passes, agreement, runaway = 6, 8, 1e30
	moves, tried := make([]float64, len(s.stated)), make([]float64, len(s.stated))
	for i, u := range s.stated {
		tried[i] = reconcile(max(u.stated, u.magnitude), min(1, u.room), negligible)
	}
	for pass := range passes {
		n := s.network(tried, pass > 0)
		agreed := pass > 0
		n.infer()
		for i, u := range n.unknowns {
			if !s.simulated && !(u.move < runaway*max(s.stated[i].magnitude, 1)) {
				return nil
			}
			agreed = agreed && (near(u.move, tried[i], agreement) || near(u.move, moves[i], 2))
			moves[i] = u.move
			if pass == 0 {
				tried[i] = u.move
			} else {
				tried[i] = math.Sqrt(tried[i] * u.move)
			}
		}
		if agreed {
			break
		}
	}
	s.moveAlgebraics(moves)
	return moves
}

func near(a, b, factor float64) bool { return a <= factor*b && b <= factor*a }
