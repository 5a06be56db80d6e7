package method

import (
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/refine"
)

// Grid is the discretisation of one phase.
type Grid struct {
	mesh.Mesh
	// Under shooting, the integrator and its steps in each interval. With no steps the method suits both to the guess.
	Tableau *rk.Tableau
	Steps   int
}

// Equal reports whether two grids are the same.
func (g Grid) Equal(other Grid) bool {
	return g.Mesh.Equal(other.Mesh) && g.Tableau == other.Tableau && g.Steps == other.Steps
}

// Meshes returns those of some grids.
func Meshes(grids []Grid) []mesh.Mesh {
	meshes := make([]mesh.Mesh, len(grids))
	for i, grid := range grids {
		meshes[i] = grid.Mesh
	}
	return meshes
}

// Goal is what the user asks of the discretisation of one phase. It is zero in discrete time.
type Goal struct {
	refine.Goal
	Shooting *Shooting // nil unless the phase is integrated
}

// MayCut reports whether the solver may change the intervals of the phase.
func (g Goal) MayCut() bool { return g.Refine && (g.Shooting == nil || !g.Shooting.KeepIntervals) }

// MayReplaceScheme reports whether the phase is collocated, by a scheme that the solver may change.
func (g Goal) MayReplaceScheme() bool { return g.Refine && g.Shooting == nil }

// Shooting is the user's choice of how to integrate a phase.
type Shooting struct {
	Tableau *rk.Tableau
	// MayStiffen lets Radau IIA take the place of Tableau if the phase is stiff.
	MayStiffen bool
	Steps      int // in each interval at first, and the fewest ever; 0 leaves them open
	// KeepIntervals says that the intervals are the user's choice of controls, and not a first mesh.
	KeepIntervals bool
	Scheme        rk.Scheme
}
