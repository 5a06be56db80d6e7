package refine

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// element is one entry of a sparse matrix.
type element struct {
	derivs.Entry
	value float64
}

func addProduct(to []float64, matrix []element, from []float64) {
	for _, e := range matrix {
		to[e.Row] += e.value * from[e.Col]
	}
}

// linearised is the Jacobian of the rates f by the states x, while the algebraics z keep to their equations g:
//
//	f_x - f_z·g_z⁻¹·g_x
//
// It is kept in its parts, since the sum would be dense.
type linearised struct {
	fx, minusFz, gx []element
	gz              *sparse.LU // nil if there are no algebraics, or their equations do not determine them
	right, moved    []float64  // by algebraic
}

// linearise takes the value of each entry of the dynamics' Jacobian, and the sizes in which to measure the variables.
func linearise(ph *model.Phase, value func(entry int) float64, sizes []float64, poll halt.Poll) (l linearised) {
	states, algebraics := len(ph.States), len(ph.Source.Algebraics)
	first := states + len(ph.Controls) - len(ph.Delays) - algebraics
	// The equations lead the paths, unless one is of the states alone.
	if algebraics > len(ph.Paths) || slices.ContainsFunc(ph.Paths[:algebraics], func(r model.Row) bool { return !r.Equation }) {
		algebraics = 0
	}
	var values []float64
	gz := sparse.Pattern{Size: algebraics}
	for k, e := range ph.Dynamics.Program.Sparsity().Jacobian {
		g, z := e.Row-states, e.Col-first
		byState := e.Col < states
		if g >= algebraics || !byState && (z < 0 || z >= algebraics) {
			continue
		}
		switch scaled := value(k) * sizes[e.Col]; {
		case g < 0 && byState:
			l.fx = append(l.fx, element{e, scaled / sizes[e.Row]})
		case g < 0:
			l.minusFz = append(l.minusFz, element{derivs.Entry{Row: e.Row, Col: z}, -scaled / sizes[e.Row]})
		case byState:
			l.gx = append(l.gx, element{derivs.Entry{Row: g, Col: e.Col}, scaled})
		default:
			gz.Rows, gz.Cols, values = append(gz.Rows, int32(g)), append(gz.Cols, int32(z)), append(values, scaled)
		}
	}
	if len(l.minusFz) == 0 || len(l.gx) == 0 {
		return l
	}
	l.right, l.moved = make([]float64, algebraics), make([]float64, algebraics)
	if lu := sparse.AnalyseSquare(gz, poll).NewLU(0); lu.Factor(values, l.right) {
		l.gz = lu
	}
	return l
}

// addTimes adds the product with a vector to another.
func (l linearised) addTimes(to, from []float64) {
	addProduct(to, l.fx, from)
	if l.gz != nil {
		clear(l.right)
		addProduct(l.right, l.gx, from)
		l.gz.Solve(l.moved, l.right)
		addProduct(to, l.minusFz, l.moved)
	}
}
