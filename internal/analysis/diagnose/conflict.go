package diagnose

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/verify"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	// A scaled violation below noticeable, or a multiplier below binding times the penalty of a violation, is the solver's noise.
	noticeable = 1e-6
	binding    = 1e-4
	// A violation below firm may owe as much to the proximal term of the search as to a conflict.
	firm = 100 * proximalWeight
)

// conflict is what the point of least violation shows. With no violations, the program is feasible after all.
type conflict struct {
	violations, obstacles []finding
	dynamics              []finding // those that carry the conflict from one constraint to another
	point                 *phases.Solution
}

// findConflict solves elastic programs that give more and more, until one has a solution. It returns nil if none has.
func (f *Failure) findConflict() *conflict {
	const astray = 1e3
	for i, x := range f.Point.X {
		if !(max(math.Abs(x), 1)*f.Program.VariableScale[i] < astray*f.Fresh.VariableScale[i]) {
			fresh := *f
			fresh.Program = f.Fresh
			return fresh.solveElastic(f.Start)
		}
	}
	return f.solveElastic(f.Point.X)
}

// LeastViolation searches a program from a start for the point that violates it least. It returns that point with what
// it violates, worst first, or nil if the search settles nothing.
func LeastViolation(p *nlp.Program, start []float64, solvers []Solver) (*phases.Solution, []phases.Violation) {
	c := (&Failure{Program: p, Solvers: solvers}).solveElastic(start)
	if c == nil || len(c.violations) > 0 && c.violations[0].size < firm {
		return nil, nil
	}
	return c.point, listed(c.violations)
}

// LeastSquares returns where the squares of the violations of a program are least, or else the start. Their plain sum has
// a sharp minimum wherever one condition must be given up to gain on another, as in turning a unit vector round.
func LeastSquares(p *nlp.Program, start []float64, solve Solver) []float64 {
	e := newElastic(p, start, giveConditions)
	e.squared = true
	if result := solve(&e.NLP, e.start()); result != nil && e.holds(result.X) {
		return result.X[:len(start)]
	}
	return start
}

func (f *Failure) solveElastic(centre []float64) *conflict {
	for level := giveConditions; level <= giveDynamics; level++ {
		e := newElastic(f.Program, centre, level)
		for _, solve := range f.Solvers {
			result := solve(&e.NLP, e.start())
			if result == nil {
				continue
			}
			if result.Status == backends.Infeasible {
				break
			}
			if result.Status == backends.Solved || result.Status == backends.Acceptable && e.holds(result.X) {
				return f.readConflict(e.inBase(result.Point))
			}
		}
	}
	return nil
}

// holds reports whether a point meets the rows of the elastic program.
func (e *elastic) holds(x []float64) bool {
	c := make([]float64, len(e.RowLower))
	e.Values(x, c)
	for row, value := range c {
		if !(max(e.RowLower[row]-value, value-e.RowUpper[row]) <= noticeable) {
			return false
		}
	}
	return true
}

func (f *Failure) readConflict(point backends.Point) *conflict {
	p, c := f.Program, &conflict{violations: f.violations(point.X, noticeable)}
	c.point = p.Solution(point)
	c.point.Residuals = verify.Residuals(&p.NLP, point)
	if len(c.violations) == 0 {
		return c
	}
	obstacles, dynamics := f.newTally(point.X), f.newTally(point.X)
	add := func(labels []nlp.Label, multipliers []float64) {
		for i, multiplier := range multipliers {
			switch l, size := labels[i], math.Abs(multiplier); {
			case size < binding*f.share(l), l.Kind == nlp.Quadrature, l.Kind == nlp.Link, p.IsDelayed(l):
			case l.Kind == nlp.Defect:
				dynamics.add(l, false, size, 0)
			default:
				obstacles.add(l, multiplier > 0, size/f.share(l), 0)
			}
		}
	}
	add(p.Variables, point.Z)
	add(p.Rows, point.Y)
	c.dynamics = dynamics.ranked()
	c.obstacles = slices.DeleteFunc(obstacles.ranked(), func(obstacle finding) bool {
		return obstacle.size < 10*binding || slices.ContainsFunc(c.violations, func(violation finding) bool { return violation.Name == obstacle.Name })
	})
	// Limits along a phase say more than the initial values that every trajectory depends on.
	slices.SortStableFunc(c.obstacles, func(a, b finding) int { return falseFirst(!a.along, !b.along) })
	return c
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

// share is the part of a constraint's whole multiplier that one of its sites would have, if all were alike.
func (f *Failure) share(l nlp.Label) float64 {
	last := f.Program.Grids[l.Phase].Last().Node
	if l.Kind == nlp.Control || l.Kind == nlp.Path || (l.Kind == nlp.State || l.Kind == nlp.StatePath) && l.Site > 0 && l.Site < last {
		return max(1/float64(last), 1e-2)
	}
	return 1
}

func (c *conflict) String() string {
	text := "at best, " + violated(c.violations)
	var names []string
	for _, obstacle := range c.obstacles {
		names = append(names, obstacle.Name+obstacle.when())
	}
	if len(names) > 0 {
		return text + ". In the way: " + list(names, maxNamed+1)
	}
	for _, found := range c.dynamics {
		if !slices.ContainsFunc(c.violations, func(violation finding) bool { return violation.Name == found.Name }) {
			names = append(names, found.Name)
		}
	}
	if len(names) > 0 {
		return text + ". In the way: " + list(names, maxNamed)
	}
	return text
}
