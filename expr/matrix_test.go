package expr_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
)

// The diagonal is zero, so that no order works without exchanging rows. In the sparse matrices some zeros and ones
// are plain numbers, for which exchanges are decided at once.
func TestInverseAgreesWithADenseSolve(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 28 {
		n, sparse := 2+trial/4, trial%2 == 1
		dense, values := mat.NewDense(n, n, nil), map[expr.Expr]float64{}
		m := expr.NewMatrix(n, n, func(i, j int) expr.Expr {
			if sparse && j != (i+1)%n && random.IntN(2) == 0 {
				dense.Set(i, j, float64(random.IntN(2)))
				return expr.Number(dense.At(i, j))
			}
			symbol := expr.Symbol("a")
			if values[symbol] = 0; i != j {
				values[symbol] = random.NormFloat64()
			}
			dense.Set(i, j, values[symbol])
			return symbol
		})
		var want mat.Dense
		if err := want.Inverse(dense); err != nil {
			t.Fatal(err)
		}
		evaluator := expr.Evaluator{Symbol: func(s expr.Expr) (float64, bool) { return values[s], true }}
		for k, e := range expr.Inverse(m).Elements() {
			if got, _, err := evaluator.Value(e); err != nil || !(math.Abs(got-want.At(k/n, k%n)) < 1e-10*mat.Norm(&want, 1)) {
				t.Fatalf("order %d, element %d: got %v, %v; want %v", n, k, got, err, want.At(k/n, k%n))
			}
		}
	}
}

func TestMismatchedShapesCarryTheirError(t *testing.T) {
	two, three := expr.Vector(expr.Num(1), expr.Num(2)), expr.Eye(3).Row(0)
	for want, e := range map[string]expr.Expr{
		"shapes differ":   expr.Norm(two.Add(three).Scale(expr.Num(2)).T()),
		"cannot multiply": expr.Sum(expr.Eye(3).Mul(two)),
		"dot of":          expr.Dot(two, three),
		"cross takes":     expr.Cross(three, two).At(0),
		"skew takes":      expr.Skew(two).Map(expr.Sin).At(0),
		"outer takes":     expr.Outer(expr.Eye(2), two).At(0),
		"square":          expr.Inverse(two).Row(0).At(0),
		"rows differ":     expr.Rows(two, three).Elements()[0],
		"no element 2":    two.At(2),
		"not given":       expr.Dot(expr.Matrix{}, two),
	} {
		if _, err := expr.Value(e, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func ExampleMatrix() {
	r := expr.Vector(expr.Symbol("x"), expr.Symbol("y"), expr.Symbol("z"))
	spin := expr.Vector(expr.Num(0), expr.Num(0), expr.Symbol("w"))
	fmt.Println(expr.Cross(spin, r).Elements(), expr.Norm(r))
	// Output: [-(w*y) w*x 0] sqrt(x*x + y*y + z*z)
}

func TestSlicesJoinAgain(t *testing.T) {
	m := expr.NewMatrix(4, 2, func(_, _ int) expr.Expr { return expr.Symbol("m") })
	joined := expr.Concat(m.Slice(0, 1), m.Slice(1, 4))
	if joined.Shape() != m.Shape() || !slices.Equal(joined.Elements(), m.Elements()) {
		t.Errorf("the parts join to %s", joined.Shape())
	}
	for _, misfit := range []expr.Matrix{m.Slice(2, 2), m.Slice(-1, 2), m.Slice(0, 5), expr.Concat(), expr.Concat(m, m.Row(0)), expr.Solve(m, m)} {
		if misfit.Err() == nil {
			t.Errorf("%s has no error", misfit.Shape())
		}
	}
}
