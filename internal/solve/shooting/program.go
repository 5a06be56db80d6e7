package shooting

import (
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// program stands in for the dynamics of a phase. With w the width of the interval that starts at a position, its
// outputs are
//
//	(x_end - x)/w  |  paths at (x, u)  |  paths at (x_end, u)  |  integrals/w
//
// so that the defect of [mesh.Shooting], X_1 - X_0 = w·F, is the condition that the intervals join up.
type program struct {
	flow, ends *rk.Integrator
	nodes      derivs.Program
	steps      int
	breaks     []float64
	inset      float64
	paths      int
	transient  bool // nothing reads lastFailure

	sparsity derivs.Sparsity
	// Where the entries of flow and nodes go.
	flowJacobian, flowHessian, nodeHessian []int
	firstNodeEntry                         int
	// The chain rule from ends through flow.
	endJacobian, endHessian []link

	lastFailure atomic.Pointer[rk.Failure]
}

// link adds to an entry the product of one of ends' derivatives and two of flow's first derivatives, where -1 is 1.
type link struct {
	to, from int
	by       [2]int
}

func (ph *phase) newProgram() *program {
	p := &program{flow: ph.by(ph.tableau).flow, ends: ph.ends, nodes: ph.nodes, steps: ph.steps, breaks: ph.mesh.Breaks, inset: ph.Inset(), paths: len(ph.Paths)}
	// The first pass finds the entries, and the second their places.
	jacobian, hessian := &entries{poll: ph.in.Poll}, &entries{poll: ph.in.Poll}
	p.placeEntries(jacobian, hessian)
	p.sparsity = derivs.Sparsity{Jacobian: jacobian.number(), Hessian: hessian.number()}
	p.placeEntries(jacobian, hessian)
	p.firstNodeEntry, _ = slices.BinarySearchFunc(p.sparsity.Jacobian, p.flow.States, func(e derivs.Entry, row int) int { return e.Row - row })
	return p
}

// entries gives each entry of a sparse matrix its index. Until they are numbered, asking for one only lists it.
type entries struct {
	rows   [][]int // the columns of each
	starts []int   // the index of each row's first entry, once they are numbered
	poll   halt.Poll
	asked  int
}

func (e *entries) at(row, col int) int {
	e.asked++
	e.poll.Every(e.asked)
	if e.starts != nil {
		k, _ := slices.BinarySearch(e.rows[row], col)
		return e.starts[row] + k
	}
	for len(e.rows) <= row {
		e.rows = append(e.rows, nil)
	}
	e.rows[row] = append(e.rows[row], col)
	return 0
}

func (e *entries) number() (sorted []derivs.Entry) {
	e.starts = make([]int, len(e.rows))
	for row, columns := range e.rows {
		slices.Sort(columns)
		e.rows[row], e.starts[row] = slices.Compact(columns), len(sorted)
		for _, col := range e.rows[row] {
			sorted = append(sorted, derivs.Entry{Row: row, Col: col})
		}
	}
	return sorted
}

func (p *program) firstEnd() int { return p.flow.States + p.paths }

// output returns the place of one of flow's outputs.
func (p *program) output(i int) int {
	switch {
	case i < p.flow.States:
		return i
	case p.ends == nil:
		return i + p.paths
	}
	return i + p.paths + p.ends.Integrals
}

func (p *program) placeEntries(jacobian, hessian *entries) {
	p.flowJacobian, p.flowHessian, p.nodeHessian = nil, nil, nil
	for _, e := range p.flow.Sparsity().Jacobian {
		p.flowJacobian = append(p.flowJacobian, jacobian.at(p.output(e.Row), e.Col))
	}
	for _, e := range p.flow.Sparsity().Hessian {
		p.flowHessian = append(p.flowHessian, hessian.at(e.Row, e.Col))
	}
	if p.nodes != nil {
		for _, e := range p.nodes.Sparsity().Jacobian {
			jacobian.at(p.flow.States+e.Row, e.Col)
		}
		for _, e := range p.nodes.Sparsity().Hessian {
			p.nodeHessian = append(p.nodeHessian, hessian.at(e.Row, e.Col))
		}
	}
	if p.ends != nil {
		p.linkEnds(jacobian, hessian)
	}
}

func (p *program) linkEnds(jacobian, hessian *entries) {
	type cause struct{ input, entry int }
	causes := make([][]cause, len(p.flow.Inputs)) // of each input at the end of the interval
	for input := p.flow.States; input < len(causes); input++ {
		causes[input] = []cause{{input, -1}}
	}
	for k, e := range p.flow.Sparsity().Jacobian {
		if e.Row < p.flow.States {
			causes[e.Row] = append(causes[e.Row], cause{e.Col, k})
		}
	}
	p.endJacobian, p.endHessian = nil, nil
	for k, e := range p.ends.Sparsity().Jacobian {
		for _, c := range causes[e.Col] {
			p.endJacobian = append(p.endJacobian, link{jacobian.at(p.firstEnd()+e.Row, c.input), k, [2]int{c.entry, -1}})
		}
	}
	square := func(k, row, col int) {
		for _, r := range causes[row] {
			for _, c := range causes[col] {
				if r.input >= c.input {
					p.endHessian = append(p.endHessian, link{hessian.at(r.input, c.input), k, [2]int{r.entry, c.entry}})
				}
			}
		}
	}
	for k, e := range p.ends.Sparsity().Hessian {
		square(k, e.Row, e.Col)
		if e.Row != e.Col {
			square(k, e.Col, e.Row)
		}
	}
}

func (p *program) Sparsity() derivs.Sparsity { return p.sparsity }

func (p *program) NewEvaluator() derivs.Evaluator {
	e := &evaluator{program: p, flowWork: p.flow.NewWorkspace()}
	if p.nodes != nil {
		e.nodeWork = p.nodes.NewEvaluator()
	}
	if p.ends != nil {
		e.endWork = p.ends.NewWorkspace()
	}
	return e
}

type evaluator struct {
	*program
	flowWork, endWork *rk.Workspace
	nodeWork          derivs.Evaluator

	// Room for a number of points, with every output that may be asked for.
	points           int
	flowAll, endAll  rk.Batch
	nodeSecond       [][]float64
	endTime, product []float64

	flowAsk, endAsk rk.Batch
	nodeAsk         derivs.Batch
}

func (e *evaluator) reserve(points int) {
	if e.points == points {
		return
	}
	e.points, e.endTime, e.product = points, make([]float64, points), make([]float64, points)
	room := func(in *rk.Integrator, steps int) rk.Batch {
		b := rk.Batch{Widths: slices.Repeat([]float64{1}, points), Steps: steps, Transient: e.transient}
		b.Points, b.Inputs = points, make([][]float64, len(in.Inputs))
		b.Values, b.Weights = model.NewColumns(in.States+in.Integrals, points), model.NewColumns(in.States+in.Integrals, points)
		b.Jacobian, b.Hessian = model.NewColumns(len(in.Sparsity().Jacobian), points), model.NewColumns(len(in.Sparsity().Hessian), points)
		return b
	}
	e.flowAll, e.nodeSecond = room(e.flow, e.steps), model.NewColumns(len(e.nodeHessian), points)
	if e.ends != nil {
		e.endAll, e.flowAll.Algebraics = room(e.ends, 1), model.NewColumns(e.flow.Algebraics, points)
	}
}

// run asks an integrator for the values, and for the derivatives that are wanted.
func (e *evaluator) run(w *rk.Workspace, ask, all *rk.Batch, jacobian, hessian bool) {
	*ask = *all
	if !jacobian {
		ask.Jacobian = nil
	}
	if !hessian {
		ask.Hessian = nil
	}
	if failure := w.Run(ask); failure != nil {
		e.lastFailure.Store(failure)
	}
}

func (e *evaluator) Eval(b *derivs.Batch) {
	e.reserve(b.Points)
	flow, first, second := &e.flowAll, b.Jacobian != nil, b.Hessian != nil
	copy(flow.Inputs, b.Inputs)
	for i, position := range b.Inputs[e.flow.Time][:b.Points] {
		k := interval(e.breaks, position)
		flow.Widths[i] = e.breaks[k+1] - e.breaks[k] - e.inset
	}
	for _, column := range b.Hessian {
		clear(column[:b.Points])
	}
	for i := 0; second && i < len(flow.Weights); i++ {
		floats.DivTo(flow.Weights[i], b.Weights[e.output(i)][:b.Points], flow.Widths)
	}
	if e.nodes != nil {
		e.evalNodes(b)
	}
	if e.ends != nil {
		e.run(e.flowWork, &e.flowAsk, flow, first || second, false)
		e.evalEnds(b)
	}
	if e.ends == nil || second {
		e.run(e.flowWork, &e.flowAsk, flow, first, second)
	}
	e.writeFlow(b)
}

// interval returns the one that a position lies in.
func interval(breaks []float64, position float64) int {
	k, found := slices.BinarySearch(breaks, position)
	if !found {
		k--
	}
	return min(max(k, 0), len(breaks)-2)
}

func (e *evaluator) writeFlow(b *derivs.Batch) {
	flow, n := &e.flowAll, b.Points
	for i := 0; b.Values != nil && i < len(flow.Values); i++ {
		if i < e.flow.States {
			floats.Sub(flow.Values[i], b.Inputs[i][:n])
		}
		floats.DivTo(b.Values[e.output(i)][:n], flow.Values[i], flow.Widths)
	}
	for k := 0; b.Jacobian != nil && k < len(e.flowJacobian); k++ {
		if entry := e.flow.Sparsity().Jacobian[k]; entry.Row == entry.Col && entry.Row < e.flow.States {
			floats.AddConst(-1, flow.Jacobian[k])
		}
		floats.DivTo(b.Jacobian[e.flowJacobian[k]][:n], flow.Jacobian[k], flow.Widths)
	}
	addHessian(b, e.flowHessian, flow.Hessian)
}

func addHessian(b *derivs.Batch, places []int, columns [][]float64) {
	for k := 0; b.Hessian != nil && k < len(places); k++ {
		floats.Add(b.Hessian[places[k]][:b.Points], columns[k])
	}
}

func (e *evaluator) evalNodes(b *derivs.Batch) {
	ask := &e.nodeAsk
	*ask = derivs.Batch{Points: b.Points, Inputs: b.Inputs}
	if b.Values != nil {
		ask.Values = b.Values[e.flow.States:][:e.paths]
	}
	if b.Jacobian != nil {
		ask.Jacobian = b.Jacobian[e.firstNodeEntry:][:len(e.nodes.Sparsity().Jacobian)]
	}
	if b.Hessian != nil {
		ask.Weights, ask.Hessian = b.Weights[e.flow.States:][:e.paths], e.nodeSecond
	}
	e.nodeWork.Eval(ask)
	addHessian(b, e.nodeHessian, e.nodeSecond)
}

// evalEnds adds the constraints at the end of the interval. Their gradient joins the seed of flow, as in equation 10
// of Quirynen, Houska and Diehl.
func (e *evaluator) evalEnds(b *derivs.Batch) {
	const justBefore = 1 - 0x1p-48
	flow, end := &e.flowAll, &e.endAll
	copy(end.Inputs, b.Inputs)
	copy(end.Inputs, flow.Values[:e.flow.States])
	copy(end.Inputs[e.flow.FirstAlgebraic:], flow.Algebraics)
	end.Inputs[e.flow.Time] = floats.AddTo(e.endTime, b.Inputs[e.flow.Time][:b.Points], flow.Widths)
	floats.Scale(justBefore, e.endTime)
	for i := 0; b.Hessian != nil && i < len(end.Weights); i++ {
		copy(end.Weights[i], b.Weights[e.firstEnd()+i])
	}
	e.run(e.endWork, &e.endAsk, end, b.Jacobian != nil || b.Hessian != nil, b.Hessian != nil)
	for i := 0; b.Values != nil && i < len(end.Values); i++ {
		copy(b.Values[e.firstEnd()+i], end.Values[i])
	}
	if b.Jacobian != nil {
		for _, l := range e.endJacobian {
			clear(b.Jacobian[l.to][:b.Points])
		}
		e.chain(e.endJacobian, b.Jacobian, end.Jacobian)
	}
	if b.Hessian != nil {
		e.chain(e.endHessian, b.Hessian, end.Hessian)
		for k, entry := range e.ends.Sparsity().Jacobian {
			if entry.Col < e.flow.States {
				floats.Add(flow.Weights[entry.Col], floats.MulTo(e.product, end.Weights[entry.Row], end.Jacobian[k]))
			}
		}
	}
}

func (e *evaluator) chain(links []link, to, from [][]float64) {
	for _, l := range links {
		copy(e.product, from[l.from])
		for _, entry := range l.by {
			if entry >= 0 {
				floats.Mul(e.product, e.flowAll.Jacobian[entry])
			}
		}
		floats.Add(to[l.to][:e.points], e.product)
	}
}
