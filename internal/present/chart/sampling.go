package chart

import (
	"math"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/phases"
)

// maxDots is the most points of a line that are marked.
const maxDots = 200

// sampling turns the series of one phase into lines of at most about limit points.
type sampling struct {
	tr    *phases.Trajectory
	limit int
	nodes []float64 // the trajectory's own times, thinned

	x    []float64 // the times of the lines: both ends of every interval or step, so that a jump is vertical
	dots []int
	at   []float64          // where polynomials are read for x; nil without a mesh
	fine *phases.Trajectory // the solution at those times, if the problem was at hand
}

func newSampling(run Run, tr *phases.Trajectory, limit int) *sampling {
	s := &sampling{tr: tr, limit: limit, nodes: thinTimes(tr.T, limit)}
	switch {
	case len(tr.Mesh) > 1:
		s.spreadOverMesh()
		if run.Problem != nil && run.Solution.Loop == nil { // a plant has its own constants
			// A failed run may not evaluate, and then its nodes are shown.
			s.fine, _ = ocnlp.Sample(run.Problem, run.Solution, tr.Name, s.at)
		}
	case s.stepped():
		for k := range len(tr.T) - 1 {
			s.dots, s.x = append(s.dots, len(s.x)), append(s.x, tr.T[k], tr.T[k+1])
		}
		s.dots = append(s.dots, len(s.x)-1)
	default:
		s.x = s.nodes
	}
	if len(s.dots) > maxDots+1 || len(s.x) > limit {
		s.x, s.dots = thinTimes(s.x, limit), nil
	}
	return s
}

// stepped reports whether the phase is in discrete time, with few enough steps to draw each.
func (s *sampling) stepped() bool {
	return s.tr.Discrete && len(s.tr.T) > 1 && 2*len(s.tr.T) <= s.limit
}

func (s *sampling) spreadOverMesh() {
	mesh, start, end := s.tr.Mesh, s.tr.T[0], s.tr.T[len(s.tr.T)-1]
	length := end - start
	// A short interval holds a quick change, so it gets its share of points however short it is.
	least := min(max(s.limit/(2*len(mesh))-1, 3), 16)
	for k := range len(mesh) - 1 {
		from, to := start+mesh[k]*length, start+mesh[k+1]*length
		count := max(int((mesh[k+1]-mesh[k])*float64(min(s.limit/3, 300))), least)
		// At a mesh point itself, a curve has the value of the interval that starts there.
		inset := min(1e-12*(math.Abs(start)+math.Abs(end)), (to-from)/2)
		s.dots = append(s.dots, len(s.x))
		for j := range count {
			t := from + (to-from)*float64(j)/float64(count)
			s.x, s.at = append(s.x, t), append(s.at, max(t, from+inset))
		}
		s.x, s.at = append(s.x, to), append(s.at, to-inset)
	}
	s.dots = append(s.dots, len(s.x)-1)
}

// line returns a series of a group, which has the given values at the nodes.
func (s *sampling) line(group Group, name string, values []float64) Line {
	if s.stepped() {
		return s.steps(values, group == States || group == Costates)
	}
	if y := s.between(group, name); y != nil {
		return Line{X: s.x, Y: thin(y, s.limit), Dots: s.dots}
	}
	return Line{X: s.nodes, Y: thin(values, s.limit)}
}

// steps joins the values of one step to the next, or holds each until the next.
func (s *sampling) steps(values []float64, joined bool) Line {
	line := Line{X: s.x}
	for k := range len(values) - 1 {
		if joined {
			line.Y, line.Dots = append(line.Y, values[k], values[k+1]), s.dots
		} else {
			line.Y = append(line.Y, values[k], values[k])
		}
	}
	return line
}

// between returns a series at the sampled times, or nil if it is known only at the nodes.
func (s *sampling) between(group Group, name string) []float64 {
	var curve func(float64) float64
	switch {
	case s.fine != nil:
		return seriesOf(s.fine, group).Get(name)
	case s.at != nil && group <= Algebraics:
		curve = s.tr.Curve(name)
	case s.at != nil && group == Costates:
		curve = s.tr.CostateCurve(name)
	default:
		return nil
	}
	values := make([]float64, len(s.at))
	for j, t := range s.at {
		values[j] = curve(t)
	}
	return values
}

// thin cuts a long series into buckets and keeps the least and greatest value of each, in their order, so that no
// peak is lost. The ends are kept too. A bucket with a value that cannot be drawn becomes a gap.
func thin(values []float64, limit int) []float64 {
	return inBuckets(values, limit, func(bucket []float64) (float64, float64) {
		low, high := 0, 0
		for j, v := range bucket {
			switch {
			case !Drawable(v):
				return math.NaN(), math.NaN()
			case v < bucket[low]:
				low = j
			case v > bucket[high]:
				high = j
			}
		}
		return bucket[min(low, high)], bucket[max(low, high)]
	})
}

// thinTimes returns the times that go with [thin].
func thinTimes(times []float64, limit int) []float64 {
	return inBuckets(times, limit, func(bucket []float64) (float64, float64) { return bucket[0], bucket[len(bucket)-1] })
}

func inBuckets(values []float64, limit int, pick func(bucket []float64) (first, second float64)) []float64 {
	if len(values) <= limit {
		return values
	}
	inner, buckets := values[1:len(values)-1], limit/2-1
	kept := append(make([]float64, 0, limit), values[0])
	for b := range buckets {
		first, second := pick(inner[b*len(inner)/buckets : (b+1)*len(inner)/buckets])
		kept = append(kept, first, second)
	}
	return append(kept, values[len(values)-1])
}
