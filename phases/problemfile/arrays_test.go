package problemfile_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

const arrays = `minimize = 0
states.s.rate = 0
[constants]
n = 5
x = [2, 3, 5, 7, 11]
A = [[1, 2, 3], [4, 5, 6], [7, 8, 10]]
[functions]
"left(i)" = "if(i == 0, -1, x[i - 1])"
"right(i)" = "if(i < n - 1, x[i + 1], -1)"
"twice(x)" = "2*x"
"middle(v)" = "v[floor(len(v)/2)]"
"turn(a)" = [["a", 1], [-1, "twice(a)"]]
`

// arrayValues holds what NumPy gives for each expression.
var arrayValues = map[string]string{
	"x .* x ./ x .^ 2": "[1, 1, 1, 1, 1]", "x.^2.*x": "[8, 27, 125, 343, 1331]", "x*2.*x": "[8, 18, 50, 98, 242]",
	"(A.^2.*A)[0]": "[1, 8, 27]", "(A^2.*A)[0]": "[80, 94, 117]",
	"x[-1]": "11", "x[1:n]": "[3, 5, 7, 11]", "x[:-3]": "[2, 3]", "x[::2]": "[2, 5, 11]", "x[::-2]": "[11, 5, 2]",
	"x[3:0:-1]": "[7, 5, 3]", "x[-2:99]": "[7, 11]", "x[-99:1]": "2", "A[0:3, 1]": "[2, 5, 8]", "A[-1, :2]": "[7, 8]",
	"A[1:, ::2]": "[[4, 6], [7, 10]]", "A[1:][0]": "[4, 5, 6]", "A[:1]": "[[1, 2, 3]]",
	"[i^2 for i in range(1, 4)]": "[1, 4, 9]", "[i for i in range(9, 0, -4)]": "[9, 5, 1]",
	"[[i - j for j in range(3)] for i in range(2)]":           "[[0, -1, -2], [1, 0, -1]]",
	"[10*i + j for i in range(3) for j in range(i) if j < 1]": "[10, 20]",
	"[n for n in x if 2 < n < 7]":                             "[3, 5]", "sum(row for row in A)": "[12, 15, 19]",
	"[sum(x[:i] .* x[:i]) for i in range(3)]": "[0, 4, 13]", "[prod(x[j] for j in range(i)) for i in range(3)]": "[1, 2, 6]",
	"[dot(A[i, :i], x[:i]) for i in range(3)]": "[0, 8, 38]", "max(x[i] - i^2 for i in range(n))": "2",
	"[if(i == 4, 0, x[i + 1]) for i in range(3, 5)]": "[11, 0]", "[left(0), left(2), right(0), right(n - 1)]": "[-1, 3, 3, -1]",
	"[twice(twice(i)) + left(i) for i in range(2)]": "[-1, 6]", "middle(x) + middle(A[0])": "7", "turn(3)": "[[3, 1], [-1, 6]]",
	"concat(0, x[:2], x[:0], [4, 4])": "[0, 2, 3, 4, 4]", "concat([x[:1], x[3:]])": "[2, 7, 11]",
	"concat(A[:1], A[2:])": "[[1, 2, 3], [7, 8, 10]]", "concat(x[:i] for i in range(3))": "[2, 2, 3]",
	"zeros(2)": "[0, 0]", "ones(1, 2)": "[[1, 1]]", "ones([2, 2])": "[[1, 1], [1, 1]]", "linspace(1, n, 3)": "[1, 3, 5]",
	"diff(x)": "[1, 2, 2, 4]", "diff(x, 2)": "[1, 0, 2]", "diff(A)": "[[1, 1], [1, 1], [1, 2]]", "diff(A, 2, 0)": "[[0, 0, 1]]",
	"diag(A)": "[1, 5, 10]", "diag(A, -1)": "[4, 8]", "diag([1, 2], 1)": "[[0, 1, 0], [0, 0, 2], [0, 0, 0]]",
	"reshape(A[:2], 3, 2)": "[[1, 2], [3, 4], [5, 6]]", "reshape(A[1:, 1:], -1)": "[5, 6, 8, 10]",
	"reshape(x[:4], [2, -1])": "[[2, 3], [5, 7]]", "sum(A)": "46", "prod(x)": "2310",
	"solve(A, [14, 32, 53])": "[1, 2, 3]", "solve(diag(x)[::-1], x[::-1] .* [5, 4, 3, 2, 1])": "[1, 2, 3, 4, 5]",
	"sum(range(1001))": "500500", "min((range(300) - 200)^2)": "0",
	"solve(2*eye(20), range(20))[-1]": "9.5", "mod([-1, 7, 7.5], n)": "[4, 2, 2.5]", "mod(7, -n)": "-3", "floor(-x/2)[:2]": "[-1, -2]",
}

func TestArraysAreThoseOfNumPy(t *testing.T) {
	p := must(read(arrays))
	constants := must(p.ConstantValues(nil))
	for text, literal := range arrayValues {
		got, err := problemfile.Matrix(p, p.Phases[0], text)
		want := must(problemfile.Matrix(p, p.Phases[0], literal))
		near := func(a, b expr.Expr) bool {
			return math.Abs(must(expr.Value(a, constants))-must(expr.Value(b, constants))) < 1e-12
		}
		if err != nil || got.Shape() != want.Shape() || !slices.EqualFunc(got.Elements(), want.Elements(), near) {
			t.Errorf("%s gives %s, %v, %v; want %s", text, got.Shape(), got.Elements(), err, literal)
		}
	}
}

func TestSolveOfAVaryingSystem(t *testing.T) {
	p := must(read(arrays))
	values := must(p.ConstantValues(nil))
	values[p.Phases[0].States[0].Expr] = 0.5
	for _, a := range []string{"(s*A + eye(3))", "(diag(x)[::-1] + s*outer(x, x))"} {
		residual := must(problemfile.Expression(p, p.Phases[0], strings.ReplaceAll("norm(M*solve(M, M[:, :2]^2) - M[:, :2]^2)", "M", a)))
		if got := must(expr.Value(residual, values)); !(got < 1e-9) {
			t.Errorf("with %s the residual is %v", a, got)
		}
	}
}

func TestOnlyConditionsOnIndicesFreezeConstants(t *testing.T) {
	p := must(read(`minimize = 0
constants = { a = 1, b = 2 }
states.x = { size = 3, rate = "[if(i < a, x[i], if(b > 0, 1, 2)) for i in range(3)]" }`))
	if !must(p.FindConstant("a")).Frozen || must(p.FindConstant("b")).Frozen || p.Phases[0].States[0].Rate != p.Phases[0].States[0].Expr {
		t.Errorf("the constants are %+v and %+v", p.Constants[0], p.Constants[1])
	}
}

func TestMatrixVariableTakesValuesByElement(t *testing.T) {
	p := must(read(`minimize = "T.final[1, 0] + T[0, 2].final"
states.T = { size = [2, 3], rate = "-T", initial = "reshape(range(6), 2, 3)", max = 9, guess = [[0, 1, 2], [3, 4, 5]] }
controls.U = { size = [2, 2], guess = [0, "eye(2)"] }`))
	state, control := must(p.Phases[0].FindState("T[1][0]")), must(p.Phases[0].FindControl("U[1][1]"))
	got := []expr.Expr{state.Initial.Value, state.Max, state.Guess.Knots[0], control.Guess.Knots[0], control.Guess.Knots[1]}
	for k, want := range []float64{3, 9, 3, 0, 1} {
		if value, _ := got[k].Float(); value != want {
			t.Errorf("value %d is %v, want %v", k, got[k], want)
		}
	}
	ph := phases.New("").Phase("main")
	inGo := phases.NewMatrix("T", 2, 3, ph.State)
	if inGo.Parts[3].Name != state.Name || inGo.Row(1).At(0) != inGo.Parts[3].Expr {
		t.Errorf("Go names the element %s", inGo.Parts[3].Name)
	}
}

func TestFunctionsSeeTheirPhase(t *testing.T) {
	p := must(read(`minimize = 0
constants = { k = 1, derived = "f(10)", i = "sum(k for k in range(3))" }
functions = { "f(a)" = "a*k" }
states.x.rate = "f(2)"
[phases.a]
[phases.b]
constants.k = 3
[phases.c]
functions."f(z)" = "z + k"`))
	values := must(p.ConstantValues(nil))
	for i, want := range []float64{2, 6, 3} {
		if got := must(expr.Value(p.Phases[i].States[0].Rate, values)); got != want {
			t.Errorf("the rate in phase %d is %v, want %v", i, got, want)
		}
	}
	for name, want := range map[string]float64{"derived": 10, "b.derived": 30, "c.derived": 11, "i": 3} {
		if got := values[must(p.FindConstant(name)).Expr]; got != want {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
}

func TestOwnNamesWinOverNewOnes(t *testing.T) {
	p := must(read(`minimize = 0
constants = { for = 1, in = 2, diff = 3, c = "range(in) + sum(for for i in range(diff)) + prod(1)" }
states.x.rate = 0
functions."prod(a)" = 100
tables.range = { axes = [[0, 4]], values = [0, 40] }`))
	if got := must(p.ConstantValues(nil))[must(p.FindConstant("c")).Expr]; math.Abs(got-123) > 1e-9 {
		t.Errorf("c is %v", got)
	}
}

func readFiles(text string, files map[string]string) (*phases.Problem, error) {
	source := &phases.Source{Path: "p.toml", Text: text, Files: map[string][]byte{}}
	for name, content := range files {
		source.Files[name] = []byte(content)
	}
	return problemfile.Read(source)
}

var library = map[string]string{
	"lib/model.toml": `include = "base.toml"
maximize = "x.final"
constants = { a = 2, K = { file = "K.csv" } }
functions."f(y)" = "y"
states.x = { rate = "f(a*b*u*K[1])", initial = 0, final = { min = 1 } }
controls.u = {}`,
	"lib/base.toml": "constants = { a = 1, b = 3 }", "lib/K.csv": "5\n7\n",
	"lib/loop.toml": "include = '../lib/loop.toml'", "lib/wrong.toml": "\nlet.a = 'nothing'",
}

func TestIncluderOverridesKeyByKey(t *testing.T) {
	p := must(readFiles(`include = ["lib/model.toml", "lib/base.toml"]
minimize = "x.final"
constants.u = 10
functions."f(z)" = "-z"
states.v.rate = 0
states.x.final = {}`, library))
	p = must(problemfile.Read(p.Source))
	x := p.Phases[0].States[0]
	if rate := must(expr.Value(x.Rate, must(p.ConstantValues(nil)))); rate != -420 {
		t.Errorf("the rate is %v", rate)
	}
	if p.Objective.Maximize || x.Name != "x" || !x.Initial.Value.Given() || x.Final.Min.Given() || len(p.Source.Files) != 3 {
		t.Errorf("read %+v from %d files", x, len(p.Source.Files))
	}
}

func TestFaultsOfIncludesHaveTheirPlace(t *testing.T) {
	for name, want := range map[string]string{
		"'lib/loop.toml'": "loop.toml:1:11: ../lib/loop.toml includes itself", "'p.toml'": "p.toml:1:11: p.toml includes itself",
		"'lib/wrong.toml'": "wrong.toml:2:10: unknown name nothing", "'none'": "p.toml:1:11: cannot read none", "1": "the name of a file",
	} {
		if _, err := readFiles("include = "+name+"\n"+smallest, library); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v\nwant %s", name, err, want)
		}
	}
}

// matrixFiles give the constant that each file holds, or the fault.
var matrixFiles = map[string]string{
	"1,2.5\n3,4": "", "\ufeff1;2,5\r\n3;4\r\n": "", "# from savetxt\n1.0e+00 2.5e+00\n3.0e+00 4.0e+00\n": "", "1\t2,5\n3\t4": "",
	"Stiffness\n\na,b\n1, 2.5,\n3, 4,\n": "", ",0,1\n0,1,2.5\n1,3,4": "", "name,a,b\nfirst,1,2.5\nsecond,3,4": "", "  1   2,5\n  3   4": "",
	"| a | b |\n|---|---|\n| 1 | 2.5 |\n| 3 | 4 |": "", "sep=;\n1;2,5\n3;4": "", "a b\n1 2.5\n3 4": "",
	"1,2.5\n3": "A.csv:2:2: this row has no value in column 2", "1,x\n3,4": `A.csv:1:3: "x" is not a number`,
	"NaN\n1\n2": "A.csv:1:1", "1\n#DIV/0!\n2": "A.csv:2:1", "a,b\n1,\n2,": "this column has no values",
	"1,2\n3,nan": "A.csv:2:3", "1,,2\n3,4,5": "no value in column 2", "a,b\n": "no rows of numbers", "": "no rows of numbers",
	",x\n0,a\nsource: us": "no rows of numbers",
}

func readMatrix(csv string) (*phases.Problem, error) {
	return readFiles(smallest+"constants.A = { file = 'A.csv' }", map[string]string{"A.csv": csv})
}

func TestConstantsComeFromFiles(t *testing.T) {
	list := func(p *phases.Problem) (text string) {
		for _, c := range p.Constants {
			text += c.Name + "=" + c.Value.String() + " "
		}
		return text
	}
	for csv, fault := range matrixFiles {
		switch p, err := readMatrix(csv); {
		case err != nil && (fault == "" || !strings.Contains(err.Error(), fault)):
			t.Errorf("%q gives %v\nwant %s", csv, err, fault)
		case err == nil && (fault != "" || list(p) != "A[0][0]=1 A[0][1]=2.5 A[1][0]=3 A[1][1]=4 " || len(p.Warnings) > 0):
			t.Errorf("%q gives %s %v", csv, list(p), p.Warnings)
		}
	}
	named := must(readFiles(smallest+"constants.A = { file = 'A.csv', columns = 'm' }", map[string]string{"A.csv": "k,m (kg)\n0,1\n0,2.5"}))
	for _, p := range []*phases.Problem{must(readMatrix("1,2.5")), must(readMatrix("1,\n2.5,")), must(readMatrix("mass\n1\n2.5")), named} {
		if got := list(p); got != "A[0]=1 A[1]=2.5 " {
			t.Errorf("a vector is read as %s", got)
		}
	}
}

func TestZerosOfLargeMatrixKeepModelSparse(t *testing.T) {
	const text = "minimize = 0\nconstants.A = 'diag(range(1, 21))'\nstates.x = { size = 20, rate = 'A*x' }"
	for set, want := range map[string]int{"A[0][0]": 2, "A[0, 5]": 4} {
		p := must(problemfile.Read(&phases.Source{Text: text, Set: map[string]string{set: "3"}}))
		if got := expr.Symbols(p.Phases[0].States[0].Rate); len(got) != want {
			t.Errorf("with %s set, the first rate uses %v", set, got)
		}
	}
}
