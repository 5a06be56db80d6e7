package integers

import (
	"math"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/phases"
)

// cell is a stretch of a segment, or a step.
type cell struct {
	segment     *integer.Segment
	from, to    float64 // in time
	step        int
	first, last bool // in its phase
}

// grid is the cells along a relaxed solution.
type grid struct {
	*search
	relaxed *relaxed
	box     integer.Box // that the slots are rounded within
	cells   []cell
	checks  [][]*integer.Check // by phase
}

// mostSegments is the most jumps in time that a phase is cut at. The pipeline is left to deal with more.
const mostSegments = 400

// segments returns those of each phase along a relaxed solution.
func (s *search) segments(r *relaxed) (all []*integer.Segment) {
	for i, ph := range r.in.Phases {
		free := slices.ContainsFunc(s.Controls[i], func(c *integer.Control) bool { return c.Kind == integer.Free })
		var jumps []model.Switch
		if free && r.in.IsConstant(ph.Start) && r.in.IsConstant(ph.End) {
			jumps = slices.DeleteFunc(r.in.Switches(ph, make([]float64, len(r.in.Globals))), func(j model.Switch) bool { return j.Smooth || j.Movable })
		}
		if len(jumps) == 0 || len(jumps) > mostSegments {
			all = append(all, wholePhase(i))
			continue
		}
		start, end := reform.Span(r.Solution.Phases[i])
		from := start
		for _, jump := range jumps {
			time := shortest(start+jump.Fraction*(end-start), 1e-12*(end-start))
			all, from = append(all, &integer.Segment{Phase: i, Start: from, End: time}), time
		}
		all = append(all, &integer.Segment{Phase: i, Start: from, End: end})
	}
	return all
}

// shortest returns a round number within a distance of x, as the time of a jump mostly is.
func shortest(x, distance float64) float64 {
	unit := math.Pow(10, -math.Ceil(math.Log10(distance))-3)
	if round := math.Round(x*unit) / unit; math.Abs(round-x) <= distance {
		return round
	}
	return x
}

// newGrid has about so many cells in the phases with free controls.
func (s *search) newGrid(r *relaxed, segments []*integer.Segment, cells float64) *grid {
	g, duration := &grid{search: s, relaxed: r, box: r.Box()}, 0.0
	for i, tr := range r.Solution.Phases {
		if start, end := reform.Span(tr); !tr.Discrete && len(s.Controls[i]) > 0 {
			duration += end - start
		}
		g.checks = append(g.checks, s.Checks(i, r.Solution, s.constants))
	}
	for k, segment := range segments {
		tr := r.Solution.Phases[segment.Phase]
		from, to := segment.Start, segment.End
		if math.IsNaN(from) {
			from, to = reform.Span(tr)
		}
		count := 1
		for _, c := range s.Controls[segment.Phase] {
			if c.Kind == integer.Stepped {
				count = len(tr.T) - 1
			} else if c.Kind == integer.Free && to > from {
				count = max(int(math.Ceil(cells*(to-from)/duration)), 2)
			}
		}
		for j := range count {
			width := max(to-from, 0) / float64(count)
			first := j == 0 && (k == 0 || segments[k-1].Phase != segment.Phase)
			last := j == count-1 && (k == len(segments)-1 || segments[k+1].Phase != segment.Phase)
			g.cells = append(g.cells, cell{segment, from + float64(j)*width, from + float64(j+1)*width, j, first, last})
		}
	}
	return g
}

// average returns that of a series over a cell.
func average(tr *phases.Trajectory, series []float64, c cell) float64 {
	if tr.Discrete || !(c.to > c.from) {
		return series[c.step]
	}
	var sum float64
	for j := max(sort.SearchFloat64s(tr.T, c.from), 1); j < len(tr.T) && tr.T[j-1] < c.to; j++ {
		if from, to := max(tr.T[j-1], c.from), min(tr.T[j], c.to); to > from {
			along := ((from+to)/2 - tr.T[j-1]) / (tr.T[j] - tr.T[j-1])
			sum += (to - from) * (series[j-1] + along*(series[j]-series[j-1]))
		}
	}
	return sum / (c.to - c.from)
}
