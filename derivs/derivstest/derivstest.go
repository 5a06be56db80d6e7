// Package derivstest checks that a [derivs.Method] keeps the contract. Call [Run] from a test of your own method.
package derivstest

import (
	"cmp"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

// Claims are what a method promises beyond the contract.
type Claims struct {
	// Jacobian and Hessian bound the error |got - want|/(1 + |want|) on smooth, well-scaled functions. Zero stands
	// for 1e-12.
	Jacobian, Hessian float64
	// ExactSparsity is that the method lists no derivative that the form of the function makes zero.
	ExactSparsity bool
	// NoAllocation is that Eval allocates nothing after its first call.
	NoAllocation bool
}

const roundingTolerance = 1e-12

// Run tests a method against symbolic derivatives: on every operation, on seeded random expressions, on calls of an
// [expr.Function], on branches and at singular points. It also tests partial requests and concurrent use.
func Run(t *testing.T, method derivs.Method, claims Claims) {
	t.Helper()
	claims.Jacobian = cmp.Or(claims.Jacobian, roundingTolerance)
	claims.Hessian = cmp.Or(claims.Hessian, roundingTolerance)
	s := suite{method, claims}
	for _, group := range []struct {
		name     string
		examples []example
	}{
		{"operations", operations()}, {"powers", powers()}, {"branches", branches()}, {"calls", calls()},
		{"shapes", shapes()}, {"random", randomExamples()},
	} {
		t.Run(group.name, func(t *testing.T) {
			for _, e := range group.examples {
				s.checkExample(t, e)
			}
		})
	}
	t.Run("sparsity", s.checkSparsity)
	t.Run("singular", s.checkSingular)
	t.Run("requests", s.checkRequests)
	t.Run("concurrent", s.checkConcurrent)
	t.Run("errors", s.checkErrors)
}

type suite struct {
	method derivs.Method
	claims Claims
}

func (s suite) compile(t *testing.T, f derivs.Function) derivs.Program {
	t.Helper()
	p, err := s.method.Compile(f)
	if err != nil {
		t.Fatalf("Compile(%v): %v", f.Outputs, err)
	}
	return p
}

func (s suite) checkExample(t *testing.T, e example) {
	t.Helper()
	checkLayout(t, e.Function, s.compile(t, e.Function).Sparsity())
	r, err := derivcheck.Compare(e.Case, symbolic{e.twin}, s.method)
	switch {
	case err != nil:
		t.Errorf("%v: %v", e.Function.Outputs, err)
	case r.Values.Error > roundingTolerance:
		t.Errorf("%v: %v", e.Function.Outputs, r.Values)
	case r.Jacobian.Error > s.claims.Jacobian:
		t.Errorf("%v: %v", e.Function.Outputs, r.Jacobian)
	case r.Hessian.Error > s.claims.Hessian:
		t.Errorf("%v: %v", e.Function.Outputs, r.Hessian)
	}
}

func checkLayout(t *testing.T, f derivs.Function, s derivs.Sparsity) {
	t.Helper()
	free := func(i int) bool { return i >= 0 && i < len(f.Inputs) && !f.Inputs[i].Fixed }
	for _, entries := range [][]derivs.Entry{s.Jacobian, s.Hessian} {
		for k := 1; k < len(entries); k++ {
			if a, b := entries[k-1], entries[k]; cmp.Or(a.Row-b.Row, a.Col-b.Col) >= 0 {
				t.Fatalf("%v: the entries %v are not sorted, or repeat", f.Outputs, entries)
			}
		}
	}
	strayFirst := func(e derivs.Entry) bool { return e.Row < 0 || e.Row >= len(f.Outputs) || !free(e.Col) }
	straySecond := func(e derivs.Entry) bool { return e.Row < e.Col || !free(e.Row) || !free(e.Col) }
	if slices.ContainsFunc(s.Jacobian, strayFirst) {
		t.Fatalf("%v: the Jacobian %v has an entry out of range or by a fixed input", f.Outputs, s.Jacobian)
	}
	if slices.ContainsFunc(s.Hessian, straySecond) {
		t.Fatalf("%v: the Hessian %v has an entry above the diagonal or by a fixed input", f.Outputs, s.Hessian)
	}
}

// checkSparsity gives every input the sample 0, at which these derivatives vanish, fail or lie on the other branch.
func (s suite) checkSparsity(t *testing.T) {
	type entries = [][2]int
	for _, c := range []struct {
		output            expr.Expr
		jacobian, hessian entries
	}{
		{x.Mul(y).Mul(z), entries{{0, 0}, {0, 1}, {0, 2}}, entries{{1, 0}, {2, 0}, {2, 1}}},
		{x.Pow(num(4)).Add(y.Mul(num(3))), entries{{0, 0}, {0, 1}}, entries{{0, 0}}},
		{k.Mul(expr.Sin(y)), entries{{0, 1}}, entries{{1, 1}}},
		{x.Pow(k), entries{{0, 0}}, entries{{0, 0}}},
		{expr.Log(x.Sub(num(5))).Add(z), entries{{0, 0}, {0, 2}}, entries{{0, 0}}},
		{x.Div(y), entries{{0, 0}, {0, 1}}, entries{{1, 0}, {1, 1}}},
		{expr.If(x.Less(num(100)), y, z.Mul(z)), entries{{0, 1}, {0, 2}}, entries{{2, 2}}},
		{expr.Max(num(100), x.Mul(y)), entries{{0, 0}, {0, 1}}, entries{{1, 0}}},
		{expr.Abs(x).Add(expr.Sign(y)), entries{{0, 0}}, nil},
		{expr.Call(blend{}, x, y, z)[1], entries{{0, 1}, {0, 2}}, entries{{2, 2}}},
	} {
		got := s.compile(t, function(c.output)).Sparsity()
		if !s.covers(got.Jacobian, c.jacobian) || !s.covers(got.Hessian, c.hessian) {
			t.Errorf("%v: sparsity %v, want %v and %v", c.output, got, c.jacobian, c.hessian)
		}
	}
}

func (s suite) covers(got []derivs.Entry, want [][2]int) bool {
	for _, e := range want {
		if !slices.Contains(got, derivs.Entry{Row: e[0], Col: e[1]}) {
			return false
		}
	}
	return !s.claims.ExactSparsity || len(got) == len(want)
}

func (s suite) checkErrors(t *testing.T) {
	if s.method.Name() == "" {
		t.Error("the method has no name")
	}
	for what, output := range map[string]expr.Expr{
		"a symbol that is no input":     x.Add(expr.Symbol("stray")),
		"an output that is not given":   {},
		"a call with too few arguments": expr.Call(blend{}, x)[0],
	} {
		if _, err := s.method.Compile(function(output)); err == nil {
			t.Errorf("Compile accepts %s", what)
		}
	}
}
