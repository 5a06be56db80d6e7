package mesh

import (
	"fmt"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Scheme is a collocation scheme that remembers its rules. It is safe for concurrent use.
type Scheme struct {
	transcribe.Scheme
	mutex sync.Mutex
	rules map[int]*Rule
}

// Rule is a checked collocation rule, with what follows from it.
type Rule struct {
	transcribe.Rule
	// Points is the basis of the collocation points, in which controls and costates are polynomials.
	Points poly.Basis
	// FromCostates maps costates at the collocation points to the multipliers of the defects, by least squares.
	FromCostates *mat.Dense
}

// NewScheme wraps a scheme.
func NewScheme(scheme transcribe.Scheme) *Scheme {
	return &Scheme{Scheme: scheme, rules: map[int]*Rule{}}
}

// Steps is the scheme of discrete time. An interval is one step, and its defect is X_1 = f.
var Steps = &Scheme{Scheme: stepScheme{}, rules: map[int]*Rule{1: {
	Rule:         stepScheme{}.Rule(1),
	Points:       poly.NewBasis([]float64{0}),
	FromCostates: mat.NewDense(1, 1, []float64{-1}),
}}}

type stepScheme struct{}

func (stepScheme) Name() string               { return "discrete" }
func (stepScheme) Points() (fewest, most int) { return 1, 1 }
func (stepScheme) Rule(int) transcribe.Rule {
	return transcribe.Rule{
		Nodes: []float64{0, 1}, Collocation: []int{0}, Weights: []float64{1}, A: [][]float64{{0, 1}}, B: [][]float64{{1}},
	}
}

// Shooting is the scheme of multiple shooting. An interval has one control, and its defect is the condition of
// continuity X_1 - X_0 = h·F, where F is the mean rate that an integrator finds.
var Shooting = NewScheme(shootingScheme{})

type shootingScheme struct{}

func (shootingScheme) Name() string               { return "shooting" }
func (shootingScheme) Points() (fewest, most int) { return 1, 1 }
func (shootingScheme) Rule(int) transcribe.Rule {
	return transcribe.Rule{
		Nodes: []float64{0, 1}, Collocation: []int{0}, Weights: []float64{1}, A: [][]float64{{-1, 1}}, B: [][]float64{{1}},
	}
}

// Get returns the rule with a number of collocation points.
func (s *Scheme) Get(points int) (*Rule, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if rule, ok := s.rules[points]; ok {
		return rule, nil
	}
	if fewest, most := s.Points(); points < fewest || points > most {
		return nil, fmt.Errorf("%s takes at least %d and at most %d points in an interval, not %d", s.Name(), fewest, most, points)
	}
	rule, err := newRule(s.Rule(points))
	if err != nil {
		return nil, fmt.Errorf("scheme %s with %d points: %w", s.Name(), points, err)
	}
	s.rules[points] = rule
	return rule, nil
}

func newRule(r transcribe.Rule) (*Rule, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	points := len(r.Collocation)
	at := make([]float64, points)
	for c, j := range r.Collocation {
		at[c] = r.Nodes[j]
	}
	rule := &Rule{Rule: r, Points: poly.NewBasis(at), FromCostates: &mat.Dense{}}
	equations := max(points, min(len(r.B), points+1))
	transposed, weights := mat.NewDense(equations, len(r.B), nil), mat.NewDense(equations, points, nil)
	for c := range points {
		weights.Set(c, c, -r.Weights[c])
		for row := range r.B {
			transposed.Set(c, row, r.B[row][c])
		}
	}
	if equations > points { // a rule with more defects than points, as Gauss is, also needs the costate at its end
		weights.SetRow(points, rule.Points.Row(1))
		for row, a := range r.A {
			transposed.Set(points, row, -a[len(a)-1])
		}
	}
	if err := rule.FromCostates.Solve(transposed, weights); err != nil {
		return nil, fmt.Errorf("its matrix B does not have full rank: %w", err)
	}
	return rule, nil
}
