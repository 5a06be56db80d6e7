package nlp

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/phases"
)

// Grid is the nodes and collocation points of one phase, and where their variables lie:
//
//	globals | X_0  U_0 … U_N-1  X_1 … X_N | U_0 … X_N | …  integrals | next phase …
//	          └──────── stage 0 ────────┘   stage 1
type Grid struct {
	Phase     *model.Phase
	Mesh      mesh.Mesh
	Intervals []Interval
	Nodes     []Site // where the states are, each mesh point once
	Points    []Site // where the controls are, and the dynamics hold
	// The variable of the first integral that is an unknown, and the row that defines it.
	Integrals, Quadratures int

	dynamics, statePath *block
	regularised         []int // the first of each interval, and then their end; nil without regularisation
}

// Interval is one mesh interval.
type Interval struct {
	Rule    *mesh.Rule
	Width   float64 // as a fraction of the phase; 1 for a step
	Node    int     // its first node
	Point   int     // its first collocation point
	Defects int     // the row of its first defect; they run by node, and within that by state
}

// Site is a node or a collocation point.
type Site struct {
	Position float64 // the last column of the phase's functions
	Weight   float64 // of quadrature over the phase
	Variable int32   // its first state, or its first control
	Node     int32   // the node that it lies at
}

func newGrids(in *model.Instance, meshes []mesh.Mesh) ([]*Grid, error) {
	grids := make([]*Grid, len(in.Phases))
	for i, ph := range in.Phases {
		grid, err := newGrid(ph, meshes[i])
		if err != nil {
			return nil, phases.Errorf(ph.Source.Mesh.Pos, "%v", err)
		}
		grids[i] = grid
	}
	return grids, nil
}

func newGrid(ph *model.Phase, m mesh.Mesh) (*Grid, error) {
	size := m.Size()
	g := &Grid{Phase: ph, Mesh: m, Intervals: make([]Interval, len(m.Points))}
	g.Nodes, g.Points = make([]Site, 1, size+1), make([]Site, 0, size)
	var rule *mesh.Rule
	var inward float64
	if m.Collocated() {
		inward = ph.Inward()
	}
	for k, points := range m.Points {
		if k == 0 || points != m.Points[k-1] {
			var err error
			if rule, err = m.Scheme.Get(points); err != nil {
				return nil, err
			}
		}
		start, end := m.Breaks[k], m.Breaks[k+1]
		if ph.Discrete() {
			start, end = float64(k), float64(k+1)
		}
		interval := Interval{Rule: rule, Width: end - start, Node: len(g.Nodes) - 1, Point: len(g.Points)}
		for _, node := range rule.Nodes[1:] {
			g.Nodes = append(g.Nodes, Site{Position: start + node*interval.Width, Node: int32(len(g.Nodes))})
		}
		g.Nodes[len(g.Nodes)-1].Position = end
		for c, j := range rule.Collocation {
			node, weight := &g.Nodes[interval.Node+j], interval.Width*rule.Weights[c]
			node.Weight += weight
			margin := min(inward, interval.Width/1000)
			position := min(max(node.Position, start+margin), end-margin)
			g.Points = append(g.Points, Site{Position: position, Weight: weight, Node: node.Node})
		}
		g.Intervals[k] = interval
	}
	return g, nil
}

// Last returns the final node.
func (g *Grid) Last() Site { return g.Nodes[len(g.Nodes)-1] }

// Fraction returns how much of the phase lies before a site.
func (g *Grid) Fraction(s Site) float64 { return s.Position / g.Last().Position }

// inward returns the fraction of a collocation point, moved just inside its interval if it lies at the end, so that
// a control that jumps there is read on the proper side.
func (g *Grid) inward(interval Interval, c int) float64 {
	f := g.Fraction(g.Points[interval.Point+c])
	if interval.Rule.Points.Nodes[c] == 1 {
		return f - min(1e-12, interval.Width/2)
	}
	return f
}

// nodeWeight is the weight of a node, or that of a neighbour for one that quadrature leaves out.
func (g *Grid) nodeWeight(j int) float64 {
	for _, near := range []int{j, j - 1, j + 1} {
		if near >= 0 && near < len(g.Nodes) && g.Nodes[near].Weight > 0 {
			return g.Nodes[near].Weight
		}
	}
	return 1
}
