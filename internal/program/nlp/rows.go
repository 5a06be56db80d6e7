package nlp

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// writeRows writes the constraints in order of time, and after them the objective.
func (p *Program) writeRows() {
	rows, terms := len(p.Instance.Events), len(p.Instance.Events)
	for _, g := range p.Grids {
		ph := g.Phase
		count := len(g.Nodes)*(len(ph.States)+len(ph.StatePaths)) + len(g.Points)*len(ph.Paths) + len(ph.Unknowns)
		rows, terms = rows+count, terms+count*(g.Mesh.Points[0]+3)
	}
	p.RowLower, p.RowUpper = make([]float64, 0, rows), make([]float64, 0, rows)
	p.RowScale, p.Rows, p.Stages.Defines = make([]float64, 0, rows), make([]Label, 0, rows), make([]int32, 0, rows)
	p.constants = make([]float64, 0, rows)
	p.rowStart, p.terms = make([]int32, 1, rows+2), dense.Allocate[term](terms)[:0]

	for _, g := range p.Grids {
		p.writePhase(g)
	}
	for i, event := range p.Instance.Events {
		p.addOutput(p.endpoint, 1+i, 0, 1)
		if fit := p.Instance.Fit; fit != nil && fit.Event == i {
			p.addMisfit(1)
		}
		p.endRow(Label{Kind: Event, Index: int32(i)}, p.Instance.Range(event.Lower, event.Upper), p.Scales.Events[i], -1)
	}
	p.writeObjective()
}

func (p *Program) writePhase(g *Grid) {
	ph, phase := g.Phase, int32(g.Phase.Index)
	paths := p.pathWriter(g.dynamics, len(ph.States), Label{Kind: Path, Phase: phase}, ph.Paths, p.Scales.Paths[phase])
	statePaths := p.pathWriter(g.statePath, 0, Label{Kind: StatePath, Phase: phase}, ph.StatePaths, p.Scales.StatePaths[phase])
	delays := p.delayWriter(g)
	p.writeLinks(g)
	statePaths(0)
	for k := range g.Intervals {
		p.Instance.Poll()
		interval := &g.Intervals[k]
		p.writeDefects(g, interval)
		for c := range interval.Rule.Collocation {
			paths(interval.Point + c)
		}
		delays(k)
		for j := 1; j < len(interval.Rule.Nodes); j++ {
			statePaths(interval.Node + j)
		}
	}
	g.Quadratures = len(p.Rows)
	for i := range ph.Unknowns {
		p.addQuadrature(g, len(ph.States)+len(ph.Paths)+i)
		p.addLinear(int32(g.Integrals+i), -1)
		p.endRow(Label{Kind: Quadrature, Phase: phase, Index: int32(i)}, model.Range{}, p.Scales.Integrals[phase][i], -1)
	}
}

// pathWriter returns the function that writes some path constraints at one site.
func (p *Program) pathWriter(b *block, firstOutput int, label Label, rows []model.Row, scales []float64) func(site int) {
	limits := make([]model.Range, len(rows))
	for i, row := range rows {
		limits[i] = p.Instance.Range(row.Lower, row.Upper)
	}
	return func(site int) {
		for i := range rows {
			label.Index, label.Site = int32(i), int32(site)
			p.addOutput(b, firstOutput+i, site, 1)
			p.endRow(label, limits[i], scales[i], -1)
		}
	}
}

func (p *Program) writeLinks(g *Grid) {
	for i, s := range g.Phase.States {
		if s.Link >= 0 {
			own := g.Nodes[0].Variable + int32(i)
			p.addLinear(own, 1)
			p.addLinear(p.Grids[g.Phase.Follows.Index].Last().Variable+int32(s.Link), -1)
			p.endRow(Label{Kind: Link, Phase: int32(g.Phase.Index), Index: int32(i)}, model.Range{}, p.VariableScale[own], own)
		}
	}
}

// writeDefects writes A·X - h·B·F = 0 for each state, where F is its rate times the length of the phase.
func (p *Program) writeDefects(g *Grid, interval *Interval) {
	rule, nodes := interval.Rule, g.Nodes[interval.Node:]
	interval.Defects = len(p.Rows)
	for r := range rule.A {
		for i := range int32(len(g.Phase.States)) {
			for j, a := range rule.A[r] {
				p.addLinear(nodes[j].Variable+i, a)
			}
			for c, b := range rule.B[r] {
				p.addOutput(g.dynamics, int(i), interval.Point+c, -interval.Width*b)
			}
			own := nodes[r+1].Variable + i
			p.endRow(Label{Defect, int32(g.Phase.Index), i, nodes[r+1].Node}, model.Range{}, p.VariableScale[own]*p.Scales.Defect(g.Phase.Index, int(i), interval.Width), own)
		}
	}
}

func (p *Program) addQuadrature(g *Grid, output int) {
	for c, at := range g.Points {
		p.addOutput(g.dynamics, output, c, at.Weight)
	}
}

func (p *Program) writeObjective() {
	p.addOutput(p.endpoint, 0, 0, 1)
	for _, g := range p.Grids {
		if g.Phase.RunningCost.Given() {
			p.addQuadrature(g, len(g.Phase.Dynamics.Outputs)-1)
		}
	}
	if p.Instance.Fit != nil {
		p.addMisfit(p.Instance.MisfitWeight())
	}
	p.ObjectiveScale = p.Instance.Sign() * p.Scales.Objective
	p.closeRow(p.ObjectiveScale)
}

// addLinear adds weight times a variable, in the user's units, to the row being written.
func (p *Program) addLinear(variable int32, weight float64) {
	if weight != 0 {
		p.terms = append(p.terms, term{variable, weight * p.VariableScale[variable]})
	}
}

// addOutput adds weight times an output of a block at one of its points to the row being written.
func (p *Program) addOutput(b *block, output, point int, weight float64) {
	if weight != 0 {
		p.terms = append(p.terms, term{int32(b.valuesAt + output*b.points + point), weight})
	}
}

func (p *Program) endRow(label Label, limits model.Range, scale float64, defines int32) {
	drift := p.addDrift()
	p.constants = append(p.constants, (drift+p.offsetOfRow())/scale)
	p.closeRow(scale)
	p.RowLower, p.RowUpper = append(p.RowLower, limits.Lower/scale), append(p.RowUpper, limits.Upper/scale)
	p.RowScale, p.Rows, p.Stages.Defines = append(p.RowScale, scale), append(p.Rows, label), append(p.Stages.Defines, defines)
}

// offsetOfRow returns what the offsets of its variables add to the row being written. In a difference they cancel.
func (p *Program) offsetOfRow() float64 {
	const rounding = 1e-13
	var sum, magnitude float64
	for _, t := range p.terms[p.rowStart[len(p.rowStart)-1]:] {
		if int(t.at) < len(p.offsets) && p.offsets[t.at] != 0 {
			part := t.weight / p.VariableScale[t.at] * p.offsets[t.at]
			sum, magnitude = sum+part, magnitude+math.Abs(part)
		}
	}
	if math.Abs(sum) <= rounding*magnitude {
		return 0
	}
	return sum
}

func (p *Program) closeRow(scale float64) {
	for k := int(p.rowStart[len(p.rowStart)-1]); k < len(p.terms); k++ {
		p.terms[k].weight /= scale
	}
	p.rowStart = append(p.rowStart, int32(len(p.terms)))
}
