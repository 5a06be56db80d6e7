package ipopt_test

import (
	"context"
	"errors"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/backendtest"
	"github.com/ocnlp/ocnlp/backends/ipopt"
)

func requireIPOPT(t *testing.T) {
	t.Helper()
	_, err := ipopt.Version()
	switch {
	case err == nil:
	case !errors.Is(err, backends.ErrUnavailable), os.Getenv("CI") == "true", os.Getenv("OCNLP_REQUIRE_IPOPT") != "":
		t.Fatal(err)
	default:
		t.Skip(err)
	}
}

// quartic is the objective (x - 1)⁴ + x, least at 1 - 4^(-1/3). Each constraint is x itself.
type quartic struct{ spoil func(d backends.Derivatives) }

func (quartic) Values(x, c []float64) float64 {
	for i := range c {
		c[i] = x[0]
	}
	return math.Pow(x[0]-1, 4) + x[0]
}

func (q quartic) Derivatives(x []float64, d backends.Derivatives) {
	gap := x[0] - 1
	copy(d.Gradient, []float64{4*gap*gap*gap + 1})
	copy(d.Jacobian, []float64{1, 1})
	copy(d.Hessian, []float64{d.ObjectiveWeight * 12 * gap * gap})
	if q.spoil != nil {
		q.spoil(d)
	}
}

func (q quartic) nlp() *backends.NLP {
	return &backends.NLP{
		Lower: []float64{-100}, Upper: []float64{100}, Functions: q,
		Hessian: backends.Pattern{Rows: []int32{0}, Cols: []int32{0}},
	}
}

var start = backends.Point{X: []float64{-20}}

func solveWith(options map[string]string) (*backends.Result, error) {
	return ipopt.Backend{Options: options}.Solve(context.Background(), quartic{}.nlp(), start, backends.Settings{})
}

func expect(t *testing.T, result *backends.Result, err error, status backends.Status, message string) {
	t.Helper()
	if err != nil || result.Status != status || !strings.Contains(result.Message, message) {
		t.Fatalf("got %+v and the error %v, want %s with %q", result, err, status, message)
	}
}

func TestConformance(t *testing.T) {
	requireIPOPT(t)
	backendtest.Run(t, ipopt.Backend{})
}

func TestVersion(t *testing.T) {
	requireIPOPT(t)
	if version, _ := ipopt.Version(); !regexp.MustCompile(`^3\.\d+\.\d+ \(.+\)$`).MatchString(version) {
		t.Errorf("version %q", version)
	}
}

func TestOptionsOfEachType(t *testing.T) {
	requireIPOPT(t)
	for _, limit := range []string{"2", "2.0"} {
		result, err := solveWith(map[string]string{
			"max_iter": limit, "mu_init": "1", "bound_push": "1e-3", "mu_strategy": "monotone",
			"expect_infeasible_problem": "false",
		})
		expect(t, result, err, backends.IterationLimit, "2 iterations")
	}
	result, err := solveWith(map[string]string{"hessian_approximation": "limited-memory"})
	expect(t, result, err, backends.Solved, "")
	if want := 1 - math.Cbrt(0.25); math.Abs(result.X[0]-want) > 1e-7 {
		t.Errorf("x = %v, want %v", result.X[0], want)
	}
}

func TestBadOptions(t *testing.T) {
	requireIPOPT(t)
	for _, bad := range []ipopt.OptionError{
		{Name: "max_itr", Value: "5", Reason: "no such option"},
		{Name: "max_iter", Value: "-5", Reason: "does not allow"},
		{Name: "max_iter", Value: "2.5", Reason: "whole number"},
		{Name: "tol", Value: "small", Reason: "finite number"},
		{Name: "tol", Value: "NaN", Reason: "finite number"},
		{Name: "mu_strategy", Value: "clever", Reason: "does not allow"},
		{Name: "print_level", Value: "99", Reason: "does not allow"},
		{Name: "option_file_name", Value: "ipopt.opt", Reason: "not read"},
		{Name: "mumps_print_level", Value: "3", Reason: "standard output"},
		{Name: "output_file", Value: t.TempDir() + "/absent/log", Reason: "no such file"},
	} {
		_, err := solveWith(map[string]string{bad.Name: bad.Value})
		got, ok := errors.AsType[*ipopt.OptionError](err)
		if !ok || got.Name != bad.Name || !strings.Contains(got.Reason, bad.Reason) {
			t.Errorf("got %v, want %v", err, &bad)
		}
	}
}

func TestOptionsFileIsIgnored(t *testing.T) {
	requireIPOPT(t)
	t.Chdir(t.TempDir())
	if err := os.WriteFile("ipopt.opt", []byte("max_iter 1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	result, err := solveWith(nil)
	expect(t, result, err, backends.Solved, "")
}

func TestOwnTimeLimitKeepsTheIterate(t *testing.T) {
	requireIPOPT(t)
	// IPOPT counts its own time alone, by a coarse clock. A Hessian padded with zeros makes that tick.
	const copies = 100_000
	nlp := quartic{}.nlp()
	nlp.Hessian = backends.Pattern{Rows: make([]int32, copies), Cols: make([]int32, copies)}
	backend := ipopt.Backend{Options: map[string]string{"max_cpu_time": "1e-9"}}
	result, err := backend.Solve(t.Context(), nlp, start, backends.Settings{})
	expect(t, result, err, backends.TimeLimit, "time limit")
	if result.X[0] == 0 {
		t.Errorf("x = %v, want an iterate and not the zeros that IPOPT 3.11 returns", result.X[0])
	}
}

func TestTooManyEqualities(t *testing.T) {
	requireIPOPT(t)
	nlp := quartic{}.nlp()
	nlp.RowLower, nlp.RowUpper = []float64{1, 2}, []float64{1, 2}
	nlp.Jacobian = backends.Pattern{Rows: []int32{0, 1}, Cols: []int32{0, 0}}
	result, err := ipopt.Backend{}.Solve(t.Context(), nlp, start, backends.Settings{})
	expect(t, result, err, backends.Failed, "2 equality constraints on 1 free")
}

func TestDerivativesThatAreNotFinite(t *testing.T) {
	requireIPOPT(t)
	for quantity, spoil := range map[string]func(backends.Derivatives){
		"gradient": func(d backends.Derivatives) { copy(d.Gradient, []float64{math.NaN()}) },
		"Hessian":  func(d backends.Derivatives) { copy(d.Hessian, []float64{math.Inf(1)}) },
	} {
		result, err := ipopt.Backend{}.Solve(t.Context(), quartic{spoil}.nlp(), start, backends.Settings{})
		expect(t, result, err, backends.Failed, quantity)
		if result.X[0] != start.X[0] {
			t.Errorf("x = %v, want the start", result.X[0])
		}
	}
}

func TestMalformedPrograms(t *testing.T) {
	requireIPOPT(t)
	nlp := quartic{}.nlp()
	if _, err := (ipopt.Backend{}).Solve(t.Context(), nlp, backends.Point{}, backends.Settings{}); err == nil {
		t.Error("an empty start was accepted")
	}
	nlp.Lower[0] = 200
	result, err := ipopt.Backend{}.Solve(t.Context(), nlp, start, backends.Settings{})
	expect(t, result, err, backends.Infeasible, "variable 0")
	nlp.Hessian.Rows[0] = 1
	if _, err := (ipopt.Backend{}).Solve(t.Context(), nlp, start, backends.Settings{}); err == nil {
		t.Error("an entry outside the Hessian was accepted")
	}
}

func TestPanicBecomesAnError(t *testing.T) {
	requireIPOPT(t)
	var missing *backends.Result
	faulty := quartic{func(backends.Derivatives) { missing.Iterations++ }}
	_, err := ipopt.Backend{}.Solve(t.Context(), faulty.nlp(), start, backends.Settings{})
	if err == nil || !strings.Contains(err.Error(), "nil pointer") {
		t.Errorf("got the error %v, want the panic", err)
	}
	result, err := solveWith(nil)
	expect(t, result, err, backends.Solved, "")
}
