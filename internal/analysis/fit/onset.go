package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
)

// factor returns what a try varies a magnitude by.
func (st *starter) factor(decades float64) float64 {
	if st.random == nil {
		return 1
	}
	return math.Pow(10, decades*st.random.NormFloat64())
}

// onData returns the guess with the measured variables on their data. What has no guess is kept off zero, where a product has no
// slope, except for a state that starts there and that no output shows. A wary guess lifts those too.
func (st *starter) onData(wary bool) *guess.Guess {
	in := st.in
	g := &guess.Guess{Globals: slices.Clone(st.given.Globals)}
	factors := map[string]float64{}
	for p, ph := range in.Phases {
		curves := slices.Clone(st.given.Curves[p])
		for i, v := range ph.Undelayed() {
			initial, open := math.NaN(), len(v.Guess.Knots) == 0 && !st.given.Stated
			if i < len(ph.States) {
				s := ph.States[i]
				if bounds := in.EndBounds(s, s.Initial); bounds.Lower == bounds.Upper {
					initial, open = bounds.Lower, open && (wary || shown(ph, i) != nil)
				}
			}
			if factors[v.Name] == 0 {
				factors[v.Name] = st.factor(1)
			}
			m := measured(ph, i)
			if m == nil && len(v.Guess.Knots) == 0 && !st.given.Stated {
				m = neighbour(ph, i)
			}
			switch {
			case m != nil:
				curves[i] = throughData(in, m, st.meshes[p], initial)
			case open && curves[i](0) == 0:
				curves[i] = guess.Constant(within(factors[v.Name]*typical(ph, i), in.Bounds(v)))
			}
			if curve := curves[i]; wary && measured(ph, i) != nil { // noise takes a small amount below zero, and under its root
				curves[i] = func(f float64) float64 { return max(curve(f), 1e-3*typical(ph, i)) }
			}
		}
		g.Curves = append(g.Curves, curves)
	}
	kin := kinOf(in)
	for i, v := range in.Globals {
		if !st.isOpen(i) {
			continue
		}
		magnitude := 1.0
		if k, found := kin[v.Expr]; found {
			magnitude = cmp.Or(meanSize(g.Curves[k.phase][k.column]), 1)
		}
		g.Globals[i] = within(magnitude, in.Bounds(v))
	}
	return g
}

// neighbour returns the measurement of the nearest element of a state's array, or nil.
func neighbour(ph *model.Phase, column int) (nearest *model.Measurement) {
	least := math.MaxInt
	for _, m := range ph.Measurements {
		if isIndirect(m) || len(m.Columns) == 0 || max(m.Columns[0], column) >= len(ph.States) {
			continue
		}
		distance := max(m.Columns[0]-column, column-m.Columns[0])
		if distance < least && arrayOf(ph.States[m.Columns[0]].Name) == arrayOf(ph.States[column].Name) {
			nearest, least = m, distance
		}
	}
	return nearest
}

func meanSize(curve guess.Curve) (size float64) {
	const samples = 16
	for k := range samples {
		size += math.Abs(curve((float64(k)+0.5)/samples)) / samples
	}
	return size
}

// place is a column of a phase.
type place struct{ phase, column int }

// kinOf returns, for the parameters that the model shows to have the units of a variable, that variable. Those are K in K + x, in
// 1 - x/K and in (x/K)^n.
func kinOf(in *model.Instance) map[expr.Expr]place {
	kin := map[expr.Expr]place{}
	for p, ph := range in.Phases {
		f := ph.Dynamics
		var inputs []expr.Expr
		for _, input := range f.Inputs {
			inputs = append(inputs, input.Symbol)
		}
		graph, err := expr.Flatten(inputs, f.Outputs)
		if err != nil {
			continue
		}
		pair := func(args []int) {
			variable, global := slices.Min(args), slices.Max(args)
			if variable < f.Columns-1 && global >= f.Columns && global < f.Columns+len(f.Globals) {
				kin[inputs[global]] = place{p, variable}
			}
		}
		for _, n := range graph.Nodes {
			sum := n.Op == expr.OpAdd || n.Op == expr.OpSub
			if sum {
				pair(n.Args)
			}
			pure := n.Op == expr.OpPow || n.Op == expr.OpLog || n.Op == expr.OpExp
			for _, arg := range n.Args {
				_, number := graph.Nodes[arg].Source.Float()
				pure = pure || sum && number
			}
			for _, arg := range n.Args {
				if pure && graph.Nodes[arg].Op == expr.OpDiv {
					pair(graph.Nodes[arg].Args)
				}
			}
		}
	}
	return kin
}

// typical returns a magnitude for a column that nothing else tells of: that of an output which has it, or of any.
func typical(ph *model.Phase, column int) float64 {
	if len(ph.Measurements) == 0 {
		return 1
	}
	m := cmp.Or(measured(ph, column), shown(ph, column), ph.Measurements[0])
	return m.Size
}

// within returns a value of some magnitude, or the nearest that is well inside a range.
func within(magnitude float64, r model.Range) float64 {
	if r.Upper <= 0 && r.Lower < 0 {
		return -within(magnitude, model.Range{Lower: -r.Upper, Upper: -r.Lower})
	}
	if r.Lower > 0 {
		magnitude = max(magnitude, min(1.5*r.Lower, r.Lower+0.1*(r.Upper-r.Lower)))
	}
	return min(magnitude, 0.9*r.Upper+0.1*max(r.Lower, 0))
}

// isOpen reports whether a global has no guess.
func (st *starter) isOpen(i int) bool { return len(st.in.Globals[i].Guess.Knots) == 0 }
