package nlp

import (
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// layOutVariables numbers the variables in the order drawn at [Grid].
func (p *Program) layOutVariables() {
	in := p.Instance
	count := len(in.Globals)
	for _, g := range p.Grids {
		count += len(g.Nodes)*len(g.Phase.States) + len(g.Points)*len(g.Phase.Controls) + len(g.Phase.Unknowns)
	}
	p.Lower, p.Upper = make([]float64, 0, count), make([]float64, 0, count)
	p.VariableScale, p.Variables = make([]float64, 0, count), make([]Label, 0, count)
	p.Stages.OfVariable, p.offsets = make([]int32, 0, count), make([]float64, 0, count)

	for i, v := range in.Globals {
		p.addVariable(Label{Kind: Global, Index: int32(i)}, in.Bounds(v), p.Scales.GlobalOffset(i), p.Scales.Globals[i], backends.Global)
	}
	stage := int32(0)
	for _, g := range p.Grids {
		p.layOutPhase(g, stage)
		stage += int32(len(g.Intervals))
	}
}

func (p *Program) layOutPhase(g *Grid, stage int32) {
	in, ph := p.Instance, g.Phase
	var first, along, last, controls []model.Range
	for _, s := range ph.States {
		first, last = append(first, in.EndBounds(s, s.Initial)), append(last, in.EndBounds(s, s.Final))
		along = append(along, in.Bounds(s.Variable))
	}
	for _, v := range ph.Controls {
		controls = append(controls, in.Bounds(v))
	}
	rates := unknownRates(ph)
	add := func(kind Kind, sites []Site, at int, bounds []model.Range) {
		sites[at].Variable = int32(len(p.Lower))
		for i, r := range bounds {
			variable := i
			if kind == Control {
				variable += len(ph.States)
			}
			offset, size := p.Scales.Offset(ph.Index, variable), p.Scales.At(ph.Index, variable, g.Fraction(sites[at]))
			if kind == Control && rates[i] {
				size *= rateHeadroom
			}
			p.addVariable(Label{kind, int32(ph.Index), int32(i), int32(at)}, r, offset, size, stage)
		}
	}
	add(State, g.Nodes, 0, first)
	for _, interval := range g.Intervals {
		for c := range interval.Rule.Collocation {
			add(Control, g.Points, interval.Point+c, controls)
		}
		for j := interval.Node + 1; j < interval.Node+len(interval.Rule.Nodes); j++ {
			if j == len(g.Nodes)-1 {
				along = last
			}
			add(State, g.Nodes, j, along)
		}
		stage++
	}
	g.Integrals = len(p.Lower)
	for i := range ph.Unknowns {
		label := Label{Kind: Integral, Phase: int32(ph.Index), Index: int32(i)}
		p.addVariable(label, in.Range(expr.Expr{}, expr.Expr{}), 0, p.Scales.Integrals[ph.Index][i], backends.Global)
	}
}

// rateHeadroom is how many times its size the scale of an unknown rate is. An inertia correction damps each unknown in its
// scale, and so leaves these nearly alone: the steps are then those of the model with explicit rates.
const rateHeadroom = 4

// unknownRates reports for each control of a phase whether it is an algebraic that is the rate of a state.
func unknownRates(ph *model.Phase) []bool {
	rates := make([]bool, len(ph.Controls))
	if len(ph.Source.Algebraics) == 0 {
		return rates
	}
	isRate := map[expr.Expr]bool{}
	for _, s := range ph.States {
		isRate[s.Dynamics] = true
	}
	for i, v := range ph.Controls {
		rates[i] = v.Role == model.RoleAlgebraic && isRate[v.Expr]
	}
	return rates
}

func (p *Program) addVariable(label Label, bounds model.Range, offset, scale float64, stage int32) {
	p.Lower, p.Upper = append(p.Lower, (bounds.Lower-offset)/scale), append(p.Upper, (bounds.Upper-offset)/scale)
	p.VariableScale, p.Variables = append(p.VariableScale, scale), append(p.Variables, label)
	p.Stages.OfVariable, p.offsets = append(p.Stages.OfVariable, stage), append(p.offsets, offset)
}

// addBlocks says at which variables each of the model's functions is evaluated.
func (p *Program) addBlocks() {
	var ends []int32
	for _, g := range p.Grids {
		ph := g.Phase
		states, controls := len(ph.States), len(ph.Controls)
		g.dynamics = p.addBlock(ph.Dynamics, g.Points, states+controls, func(column int, at Site) int32 {
			if column < states {
				return g.Nodes[at.Node].Variable + int32(column)
			}
			return at.Variable + int32(column-states)
		})
		if ph.StatePath != nil {
			g.statePath = p.addBlock(ph.StatePath, g.Nodes, states, func(column int, at Site) int32 {
				return at.Variable + int32(column)
			})
		}
		for _, at := range []Site{g.Nodes[0], g.Last()} {
			for i := range states {
				ends = append(ends, at.Variable+int32(i))
			}
		}
		for i := range ph.Unknowns {
			ends = append(ends, int32(g.Integrals+i))
		}
	}
	p.endpoint = p.addBlock(p.Instance.Endpoint, []Site{{}}, len(ends), func(column int, _ Site) int32 { return ends[column] })
	p.addMisfits()
	p.allocate()
}
