// Package nlp transcribes a model on a mesh into a scaled nonlinear program, and reads a solution back out of it.
//
// Each row of the program, and its objective, is a weighted sum of variables and of outputs of the model's pointwise
// functions. The rows are written down once in that form, and the values, the sparsity and the derivatives all follow
// from it (section 4 of Agamawi and Rao; section 5 of the paper on vectorised sparse forward AD).
package nlp

import (
	"math"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/phases"
)

// maxNonzeros keeps the indices of a program within 32 bits, and its memory within that of a large workstation.
const maxNonzeros = 200_000_000

// Program is a transcribed problem, for one goroutine at a time.
//
// A row or the objective times its scale is in the user's units. So is a variable, once its offset is added: see Unscaled.
type Program struct {
	backends.NLP
	Instance *model.Instance
	Grids    []*Grid // by phase
	Scales   *Scales
	Misfits  []*Misfit // by measurement

	Variables, Rows         []Label
	VariableScale, RowScale []float64
	ObjectiveScale          float64 // negative for a maximum

	// Evaluating is the time spent on functions and derivatives so far.
	Evaluating time.Duration
	// Largest is the magnitude of the largest variable where derivatives were last taken.
	Largest float64

	offsets  []float64 // of the variables
	endpoint *block
	timing   *model.Timing // that the delays are placed by; nil if there are none
	drift    drift
	assembly
}

// Build transcribes an instance on a mesh for each phase, scaled to suit a guess.
func Build(in *model.Instance, meshes []mesh.Mesh, g *guess.Guess) (*Program, error) {
	return build(in, meshes, g, func(grids []*Grid) *Scales { return estimateScales(in, grids, g) })
}

// BuildScaled is [Build] with the scales given, for a model without delays.
func BuildScaled(in *model.Instance, meshes []mesh.Mesh, scales *Scales) (*Program, error) {
	return build(in, meshes, nil, func([]*Grid) *Scales { return scales })
}

func build(in *model.Instance, meshes []mesh.Mesh, g *guess.Guess, scales func([]*Grid) *Scales) (*Program, error) {
	if err := checkSize(in, meshes); err != nil {
		return nil, err
	}
	grids, err := newGrids(in, meshes)
	if err != nil {
		return nil, err
	}
	p := &Program{Instance: in, Grids: grids, Scales: scales(grids)}
	if in.Delayed() {
		p.timing, p.drift.globals = in.Timing(g.Globals), g.Globals
	}
	p.write()
	if err := p.checkHistories(); err != nil {
		return nil, err
	}
	p.findDrift(g)
	p.fixKnownDelays()
	p.findJacobian()
	p.findHessian()
	p.setThresholds(g)
	p.freeSettledRows()
	return p, nil
}

// write gives the program its variables and rows, so that it has values but no derivatives yet.
func (p *Program) write() {
	p.Functions, p.Stages = p, &backends.Stages{}
	p.layOutVariables()
	p.addBlocks()
	p.writeRows()
}

func checkSize(in *model.Instance, meshes []mesh.Mesh) error {
	var variables, constraints, nonzeros float64
	for i, ph := range in.Phases {
		sparsity := ph.Dynamics.Program.Sparsity()
		variables += float64(meshes[i].Size() * (len(ph.States) + len(ph.Controls)))
		constraints += float64(meshes[i].Size() * (len(ph.States) + len(ph.Paths) + len(ph.StatePaths) + len(ph.Delays)))
		for _, points := range meshes[i].Points {
			nonzeros += float64(points * ((len(ph.States)+2*len(ph.Delays))*(points+1) + len(ph.Controls) + 2*len(sparsity.Jacobian) + len(sparsity.Hessian)))
		}
	}
	if nonzeros > maxNonzeros {
		return phases.Errorf(phases.Position{}, "this mesh gives about %.3g nonzero derivatives, past the limit of %d; use fewer intervals or points", nonzeros, maxNonzeros)
	}
	return memory.Check(memory.Program{Variables: int64(variables), Constraints: int64(constraints), Nonzeros: int64(nonzeros)}.Newton())
}

// Size returns the size of the program.
func (p *Program) Size() phases.Size {
	return phases.Size{
		Variables: len(p.Lower), Constraints: len(p.RowLower),
		JacobianNonzeros: len(p.Jacobian.Rows), HessianNonzeros: len(p.Hessian.Rows),
	}
}

// Fixed reports whether the bounds of a variable leave it one value.
func (p *Program) Fixed(variable int) bool { return p.Lower[variable] == p.Upper[variable] }

// freeSettledRows drops the limits of each row that holds and that no free variable can move, such as a path
// constraint at a fixed initial state. Left in, it would have no gradient and perhaps no interior.
func (p *Program) freeSettledRows() {
	const rounding = 1e-10
	movable := make([]bool, len(p.Rows))
	settled := len(p.Rows)
	for k, row := range p.Jacobian.Rows {
		if !movable[row] && !p.Fixed(int(p.Jacobian.Cols[k])) {
			movable[row] = true
			settled--
		}
	}
	if settled == 0 {
		return
	}
	x, c := make([]float64, len(p.Lower)), make([]float64, len(p.Rows))
	for i := range x {
		x[i] = min(max(0, p.Lower[i]), p.Upper[i])
	}
	p.Values(x, c)
	for row, value := range c {
		if !movable[row] && value >= p.RowLower[row]-rounding && value <= p.RowUpper[row]+rounding {
			p.RowLower[row], p.RowUpper[row], p.Stages.Defines[row] = math.Inf(-1), math.Inf(1), -1
		}
	}
}
