package model

import (
	"cmp"
	"slices"
	"sort"
	"sync"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/interval"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

const (
	switchSamples = 2048    // at least, wherever an enclosure leaves a doubt
	mostSwitches  = 1000    // in a phase; more are thinned
	mostHeld      = 400_000 // jumps of a held table, which are not thinned
	switchWidth   = 1e-14
	onSwitch      = 1e-12 // a mesh point that is this near to one lies on it
)

// Switch is a place in a phase at which the model jumps, bends or may have a narrow pulse, whatever the states and controls are.
type Switch struct {
	Fraction float64 // of the phase, just after it
	Movable  bool    // it depends on a free time or a parameter
	Smooth   bool    // the model is continuous there
	held     bool    // a table jumps there
}

// indicator is a function of time whose piece changes at each switch.
type indicator struct {
	value           expr.Expr
	axis            *knots.Axis // that has the pieces; without one the value itself is the piece
	movable, smooth bool
}

func (i indicator) jumps() bool { return !i.smooth }

func (i indicator) held() bool { return i.axis != nil && i.axis.Held }

func (i indicator) piece(value float64) int64 {
	if i.axis == nil {
		return int64(cmp.Compare(value, 0))
	}
	return i.axis.Piece(value)
}

// findIndicators returns those of the comparisons, corners, steps, bells and tables of a function that use no variable of the phase.
func findIndicators(f *Function) (indicators []indicator) {
	graph, err := expr.Flatten(f.symbols(), f.Outputs)
	if err != nil {
		return nil
	}
	const variable, time, global = 1, 2, 4
	uses := make([]uint8, len(graph.Nodes))
	for i := range f.Columns + len(f.Globals) {
		switch {
		case i < f.Columns-1:
			uses[i] = variable
		case i < f.Columns:
			uses[i] = time
		default:
			uses[i] = global
		}
	}
	addAlong := func(node int, value expr.Expr, smooth bool, axis *knots.Axis) {
		if uses[node]&(variable|time) == time {
			indicators = append(indicators, indicator{value, axis, uses[node]&global != 0, smooth})
		}
	}
	add := func(node int, value expr.Expr, smooth bool) { addAlong(node, value, smooth, nil) }
	for i, n := range graph.Nodes {
		for _, arg := range n.Args {
			uses[i] |= uses[arg]
		}
		switch n.Op {
		case expr.OpLess, expr.OpLessEqual:
			add(i, n.Source, false)
		case expr.OpAbs, expr.OpSign, expr.OpTanh, expr.OpCosh, expr.OpErf:
			add(i, graph.Nodes[n.Args[0]].Source.Less(expr.Num(0)), n.Op != expr.OpSign)
		case expr.OpExp: // a bell has its peak where the exponent turns
			if exponent := graph.Nodes[n.Args[0]].Source; uses[i]&(variable|time) == time {
				add(i, f.slope(exponent).Less(expr.Num(0)), true)
				addAlong(i, exponent, true, &knots.Axis{Knots: []float64{-16, -4}}) // and its flanks
			}
		case expr.OpMin, expr.OpMax:
			add(i, graph.Nodes[n.Args[0]].Source.Less(graph.Nodes[n.Args[1]].Source), true)
		case expr.OpCall:
			if n.Function.Signature().Identity == "floor" { // its parity changes at each jump
				add(i, expr.Mod(expr.Floor(graph.Nodes[n.Args[0]].Source), expr.Num(2)), false)
			}
			for k, axis := range knots.Of(n.Function) {
				addAlong(n.Args[k], graph.Nodes[n.Args[k]].Source, !axis.Held, &axis)
			}
		default:
		}
	}
	return indicators
}

// slope returns the derivative of an expression by the position in the phase.
func (f *Function) slope(e expr.Expr) expr.Expr {
	return expr.Jacobian(expr.Vector(e), expr.Vector(f.Inputs[f.Columns-1].Symbol)).At(0)
}

func (f *Function) symbols() []expr.Expr {
	symbols := make([]expr.Expr, len(f.Inputs))
	for i, input := range f.Inputs {
		symbols[i] = input.Symbol
	}
	return symbols
}

// Inset returns how far short of its end, as a fraction of the phase, an integrator should stop in an interval. Its
// last stage then reads a model that jumps at the mesh point on the proper side.
func (ph *Phase) Inset() float64 {
	if slices.ContainsFunc(ph.indicators(), indicator.jumps) {
		return 4 * switchWidth
	}
	return 0
}

// Inward returns how far within its interval, as a fraction of the phase, a collocation point at an end should read the
// model. That is past any jump that counts as lying on the mesh point.
func (ph *Phase) Inward() float64 {
	if ph.Inset() == 0 {
		return 0
	}
	return 2 * onSwitch
}

// Switches returns those inside a continuous phase, in order.
func (in *Instance) Switches(ph *Phase, globals []float64) []Switch {
	if len(ph.indicators()) == 0 || ph.Discrete() {
		return nil
	}
	last := in.switches
	if last == nil {
		return in.findSwitches(ph, globals)
	}
	last.mutex.Lock()
	defer last.mutex.Unlock()
	if last.byPhase == nil || !slices.Equal(last.globals, globals) {
		last.globals, last.byPhase = slices.Clone(globals), map[*Phase][]Switch{}
	}
	if _, found := last.byPhase[ph]; !found {
		last.byPhase[ph] = in.findSwitches(ph, globals)
	}
	return slices.Clone(last.byPhase[ph])
}

// lastSwitches are those for the globals that were last asked about. Each round of a solve asks many times.
type lastSwitches struct {
	mutex   sync.Mutex
	globals []float64
	byPhase map[*Phase][]Switch
}

func (in *Instance) findSwitches(ph *Phase, globals []float64) (switches []Switch) {
	known, position := in.Known(globals), ph.Report.Inputs[ph.Report.Columns-1].Symbol
	for _, indicator := range ph.indicators() {
		symbols := expr.Symbols(position, indicator.value)
		graph, err := expr.Flatten(symbols, []expr.Expr{indicator.value})
		if err != nil {
			continue
		}
		inputs := make([]float64, len(symbols))
		for i, symbol := range symbols {
			inputs[i] = known[symbol]
		}
		shapes, values := interval.Shapes(graph, 1, inputs)
		program := interval.NewProgram(graph, shapes, values, graph.Outputs)
		piece := func(fraction float64) int64 {
			program.Values[0] = fraction
			program.Evaluate()
			return indicator.piece(program.Values[graph.Outputs[0]])
		}
		most := 20 * mostSwitches
		if indicator.held() {
			most = mostHeld
		}
		for _, fraction := range changes(piece, indicator.steady(graph, program), most) {
			switches = append(switches, Switch{fraction + switchWidth, indicator.movable, indicator.smooth, indicator.held()})
		}
	}
	return thinned(merged(switches))
}

// merged puts switches in order, and makes one of those that coincide. That lies after all their jumps.
func merged(switches []Switch) (apart []Switch) {
	slices.SortStableFunc(switches, func(a, b Switch) int { return cmp.Compare(a.Fraction, b.Fraction) })
	for _, s := range switches {
		last := len(apart) - 1
		switch {
		case last < 0 || s.Fraction-apart[last].Fraction >= 10*onSwitch:
			apart = append(apart, s)
		case !s.Smooth:
			s.held = s.held || apart[last].held
			s.Movable = s.Movable && (apart[last].Movable || apart[last].Smooth)
			apart[last] = s
		}
	}
	return apart
}

// thinned keeps the jumps of tables, and an even choice of the other switches.
func thinned(switches []Switch) (kept []Switch) {
	others, passed := 0, 0
	for _, s := range switches {
		if !s.held {
			others++
		}
	}
	for _, s := range switches {
		if s.held || passed%(1+(others-1)/mostSwitches) == 0 {
			kept = append(kept, s)
		}
		if !s.held {
			passed++
		}
	}
	return kept
}

// steady returns what proves by interval arithmetic that the indicator, whose graph is given, keeps its piece between
// two fractions. Only between samples is it trusted with a function that may be a black box.
func (i indicator) steady(graph *expr.Graph, program *interval.Program) func(low, high float64) bool {
	calls := slices.ContainsFunc(graph.Nodes, func(n expr.Node) bool { return n.Op == expr.OpCall })
	return func(low, high float64) bool {
		if calls && high-low > 1.0/switchSamples {
			return false
		}
		program.Enclosures[0] = interval.Series{(low + high) / 2, (high - low) / 2}.Enclosure()
		program.Enclose()
		e := program.Enclosures[graph.Outputs[0]]
		if i.axis == nil {
			return e.Width() == 0
		}
		return i.piece(e.Lo) == i.piece(e.Hi)
	}
}

// changes returns where a function's value changes between 0 and 1, leaving out the ends. Past the most, it takes one
// between two samples.
func changes(piece func(float64) int64, steady func(low, high float64) bool, most int) (fractions []float64) {
	const inward = 1e-10
	doubts := 0 // the times that it has looked between two samples that agree
	var search func(low, high float64, first, last int64)
	search = func(low, high float64, first, last int64) {
		if first == last && steady(low, high) {
			return
		}
		if first == last && high-low < 1.0/switchSamples {
			doubts++
			if doubts > switchSamples+len(fractions) || high-low < inward/100 {
				return
			}
		}
		middle := (low + high) / 2
		if high-low < switchWidth || middle == low || middle == high {
			fractions = append(fractions, high)
			return
		}
		between := piece(middle)
		search(low, middle, first, between)
		if len(fractions) < most || high-low > 1.0/switchSamples {
			search(middle, high, between, last)
		}
	}
	search(inward, 1-inward, piece(inward), piece(1-inward))
	return fractions
}

// Unseen returns the switches that mesh points should be put on: each that stays where it is and has none, and those
// that move where an interval holds two, since what happens between them may then fall between its points.
func Unseen(switches []Switch, breaks []float64) (unseen []Switch) {
	within := func(i int) int { // or -1 on a mesh point
		if i < 0 || i == len(switches) {
			return -1
		}
		k := sort.SearchFloat64s(breaks, switches[i].Fraction)
		if min(breaks[k]-switches[i].Fraction, switches[i].Fraction-breaks[k-1]) < onSwitch {
			return -1
		}
		return k
	}
	for i, s := range switches {
		if k := within(i); k >= 0 && (!s.Movable || !s.Smooth && (k == within(i-1) || k == within(i+1))) {
			unseen = append(unseen, s)
		}
	}
	return unseen
}

// JumpsAt reports whether a mesh point lies on one of some switches that stays where it is, and at which the model jumps.
func JumpsAt(switches []Switch, point float64) bool {
	k := sort.Search(len(switches), func(k int) bool { return switches[k].Fraction > point-onSwitch })
	return k < len(switches) && switches[k].Fraction < point+onSwitch && !switches[k].Smooth && !switches[k].Movable
}
