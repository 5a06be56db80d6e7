// Package mesh divides a phase into intervals, each with a collocation rule.
package mesh

import (
	"fmt"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// MaxPoints is the most collocation points, or steps, in all the phases of one program.
const MaxPoints = 2_000_000

// Mesh is the intervals of one phase.
type Mesh struct {
	Scheme *Scheme
	Breaks []float64 // the ends of the intervals, rising from 0 to 1
	Points []int     // collocation points in each interval
}

// Even returns a mesh of equal intervals.
func Even(scheme *Scheme, intervals, points int) Mesh {
	m := Mesh{Scheme: scheme, Breaks: make([]float64, intervals+1), Points: slices.Repeat([]int{points}, intervals)}
	for k := range m.Breaks {
		m.Breaks[k] = float64(k) / float64(intervals)
	}
	return m
}

// WithWidths returns a mesh whose intervals have the given relative widths.
func WithWidths(scheme *Scheme, widths []float64, points int) (Mesh, error) {
	m := Even(scheme, len(widths), points)
	floats.CumSum(m.Breaks[1:], widths)
	total := m.Breaks[len(widths)]
	for k := range widths {
		if m.Breaks[k+1] /= total; !(m.Breaks[k+1] > m.Breaks[k]) {
			return Mesh{}, fmt.Errorf("interval %d, of width %g, is too narrow beside the others", k+1, widths[k])
		}
	}
	return m, nil
}

// Collocated reports whether the mesh is one of collocation, and not of shooting or discrete time.
func (m Mesh) Collocated() bool { return m.Scheme != Steps && m.Scheme != Shooting }

// Size returns the number of collocation points.
func (m Mesh) Size() int {
	size := 0
	for _, points := range m.Points {
		size += points
	}
	return size
}

// Locate returns the interval that holds a fraction of the phase. A mesh point belongs to the interval after it.
func (m Mesh) Locate(fraction float64) int {
	after := sort.Search(len(m.Points), func(k int) bool { return m.Breaks[k] > fraction })
	return max(after-1, 0)
}

// Divided returns the mesh with each interval cut into equal parts.
func (m Mesh) Divided(parts int) Mesh {
	divided := Mesh{Scheme: m.Scheme}
	for k, points := range m.Points {
		for j := range parts {
			divided.Breaks = append(divided.Breaks, m.Breaks[k]+(m.Breaks[k+1]-m.Breaks[k])*float64(j)/float64(parts))
			divided.Points = append(divided.Points, points)
		}
	}
	divided.Breaks = append(divided.Breaks, 1)
	return divided
}

// Cut returns the mesh with mesh points added at some rising fractions inside its intervals.
func (m Mesh) Cut(fractions ...float64) Mesh {
	cut := Mesh{Scheme: m.Scheme}
	for k, points := range m.Points {
		cut.Breaks, cut.Points = append(cut.Breaks, m.Breaks[k]), append(cut.Points, points)
		for len(fractions) > 0 && (fractions[0] < m.Breaks[k+1] || k == len(m.Points)-1) {
			cut.Breaks, cut.Points = append(cut.Breaks, fractions[0]), append(cut.Points, points)
			fractions = fractions[1:]
		}
	}
	cut.Breaks = append(cut.Breaks, m.Breaks[len(m.Points)])
	return cut
}

// Graded returns the mesh with the interval that starts at a fraction cut ever finer towards it, until the first part is
// about as wide as a boundary layer there.
func (m Mesh) Graded(at, layer float64) Mesh {
	const ratio, narrowest = 3, 1e-11
	k := m.Locate(at)
	start := m.Breaks[k]
	for width := m.Breaks[k+1] - start; width > ratio*max(layer, narrowest); {
		width /= ratio
		m = m.Cut(start + width)
	}
	return m
}

// Equal reports whether two meshes are the same.
func (m Mesh) Equal(other Mesh) bool {
	return m.Scheme == other.Scheme && slices.Equal(m.Breaks, other.Breaks) && slices.Equal(m.Points, other.Points)
}

// With returns the mesh with another scheme, and with numbers of points that this allows.
func (m Mesh) With(scheme *Scheme) Mesh {
	fewest, most := scheme.Points()
	m.Scheme, m.Points = scheme, slices.Clone(m.Points)
	for k, points := range m.Points {
		m.Points[k] = min(max(points, fewest), most)
	}
	return m
}

// Thinned returns a mesh of fewer intervals, whose mesh points are spread as these are.
func (m Mesh) Thinned(intervals int) Mesh {
	thin := Mesh{Scheme: m.Scheme}
	for j := range intervals {
		k := j * len(m.Points) / intervals
		thin.Breaks, thin.Points = append(thin.Breaks, m.Breaks[k]), append(thin.Points, m.Points[k])
	}
	thin.Breaks = append(thin.Breaks, 1)
	return thin
}
