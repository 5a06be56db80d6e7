package problemfile_test

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ocnlp/ocnlp/phases"
)

const sound = `minimize = "J"
[constants]
g = 9.8
[time]
final = 1
[states]
x = { rate = "thrust - g", initial = 0, final = 1 }
r = { size = 3, rate = "-r" }
[controls]
thrust = {}
[let]
power = "thrust*x"
[integrals]
J = "power^2"
`

// mistakes each replace a part of the sound file, or add to its end. The one error must stand at the ‸.
var mistakes = []struct{ old, new, want string }{
	{"thrust - g", "‸thrsut - g", "unknown name thrsut; did you mean thrust?"},
	{"thrust - g", `\tthrust \u002b ‸G`, "did you mean g?"},
	{`"thrust - g"`, "\"\"\"\n  thrust \\\n  - ‸G\"\"\"", "did you mean g?"},
	{"thrust - g", "π × ‸θ", "unknown name θ"},
	{"thrust - g", "2‸x", "write 2*x"},
	{"thrust - g", "2‸(x + 1)", "operator is missing"},
	{"thrust - g", "x ‸% 2", "write mod(a, b)"},
	{"thrust - g", "2.‸x", "operator is missing"},
	{"thrust - g", "‸np.sin(x)", "write sin(...)"},
	{"thrust - g", "‸np.pi*x", "write pi, not np.pi"},
	{"thrust - g", "sin ‸x", "sin(x) for a function"},
	{"thrust - g", "‸ln(x)", "write log(x)"},
	{"thrust - g", "‸sine(x)", "did you mean sin?"},
	{"thrust - g", "‸x(t)", "write x alone"},
	{"thrust - g", "‸e^x", "exp(1)"},
	{"thrust - g", "sin‸(x", "never closed"},
	{"thrust - g", "x +‸", "expected a value after +"},
	{"thrust - g", "‸", "empty"},
	{"thrust - g", "1‸,5*x", "decimal point"},
	{"thrust - g", "‸atan2(x)", "takes 2 arguments, not 1"},
	{"thrust - g", "(x ‸> 0)*g", "if(a < b, x, y)"},
	{"thrust - g", "if(‸x, 1, 2)", "must be a comparison"},
	{"thrust - g", "x‸/0", "division by zero"},
	{"thrust - g", "x + ‸sqrt(-1)", "not a number"},
	{"thrust - g", "‸1e999", "not a number"},
	{"thrust - g", "r[‸3]", "indices run from 0 to 2"},
	{"thrust - g", "r[‸-4]", "back from -1 to -3"},
	{"thrust - g", "sum(r[‸i + j] for i in range(3) for j in range(2))", "has no index 3: indices run from 0 to 2, or back from -1 to -3 (where i = 2, j = 1)"},
	{"thrust - g", "sum(r[:i] ‸+ r for i in range(2, 4))", "a vector of 2 and a vector of 3 (where i = 2)"},
	{"thrust - g", "sum(r[i] for i in range(3) if ‸x > 0)", "the condition of a loop may use only constants"},
	{"thrust - g", "sum(1 for ‸i, j in r)", "one name"},
	{"thrust - g", "x ‸for i in r", "goes in brackets"},
	{"thrust - g", "sum(r[::‸0])", "cannot be 0"},
	{"thrust - g", "sum(r[:0] ‸+ r)", "no elements"},
	{"thrust - g", "‸max(r[:0])", "no elements"},
	{"thrust - g", "‸reshape(r, 2, 2)", "do not fill 2 by 2"},
	{"thrust - g", "‸solve(eye(2), r)", "as many rows"},
	{"thrust - g", "‸concat(r, eye(3))", "widths differ"},
	{`"thrust - g"`, `‸"r[5:]"`, "no elements"},
	{"size = 3", "size = ‸[1, 2, 3]", "one or two axes"},
	{"size = 3", "size = ‸[1000, 1000]", "limit of 100000"},
	{"g = 9.8", "g = ‸{}", "{ file = "},
	{"g = 9.8", "g = { file = ‸'g.csv' }", "cannot read g.csv"},
	{`power = "thrust*x"`, "power = 'sum(f(i) for i in range(3))'\n[functions]\n'f(k)' = 'r[‸k + 1]'", "(where k = 2, in f, called on line 12, where i = 2)"},
	{`power = "thrust*x"`, "power = 'f(x)'\n[functions]\n'f(k)' = 'h(k)'\n'h(k)' = '‸f(k)'", "f -> h -> f"},
	{`power = "thrust*x"`, "power = '‸f(x, x)'\n[functions]\n'f(k)' = 'k'", "takes 1 argument, not 2"},
	{`power = "thrust*x"`, "power = 'f(x)'\n[functions]\n'f(k)' = 'r[‸k]'", "an index may use only constants"},
	{`power = "thrust*x"`, "power = 'sum(f() for i in r)'\n[functions]\n'f()' = '‸i'", "unknown name i"},
	{`power = "thrust*x"`, "power = 'f(x)'\n[functions]\n‸f = 'x'", "names of its arguments"},
	{"", "[functions]\n'f(a)' = 'a +‸'", "expected a value"},
	{"", "[functions]\n'f(a)' = 1\n‸'f(a, b)' = 2", "already a function"},
	{"", "[functions]\nf‸(a) = 1", "goes in quotes"},
	{"thrust - g", "mod(x, ‸0)", "division by zero"},
	{"thrust - g", "‸solve(ones(3, 3), r)[0]", "no value"},
	{"thrust - g", "r[‸t]", "an index may use only constants"},
	{"thrust - g", "r[‸0.5]", "whole number"},
	{"thrust - g", "r‸*r", "dot(a, b)"},
	{"thrust - g", "r ‸+ [1, 2]", "a vector of 3 and a vector of 2"},
	{"thrust - g", "‸dot(r, 1)", "one size"},
	{"thrust - g", "‸inv(r)", "square"},
	{"thrust - g", "‸v.final", "add a parameter"},
	{"thrust - g", "‸J", "is an integral"},
	{`"thrust - g"`, `‸"r"`, "must be a scalar here, not a vector of 3"},
	{`"-r"`, `‸"g"`, "must be a vector of 3 here, not a scalar"},
	{`"thrust - g"`, "‸thrust - g", `goes in quotes: "thrust - g"`},
	{`rate = "thrust - g"`, `‸rat = "thrust - g"`, "did you mean rate?"},
	{`rate = "thrust - g"`, `‸velocity = "thrust - g"`, "the keys here are rate"},
	{`rate = "thrust - g"`, `‸next = "x"`, "next is for discrete time"},
	{`x = { rate = "thrust - g",`, `‸x = {`, "x has no rate"},
	{"final = 1 }", "‸finale = 1 }", "unknown key finale; did you mean final?"},
	{"final = 1 }", "final = ‸[0, 1] }", "for a range write"},
	{"final = 1 }", "final = ‸'free' }", "omit it"},
	{"final = 1 }", "final = { ‸upper = 1 } }", "did you mean max?"},
	{"final = 1 }", "‸final = 1, max = 0.5 }", "x.final is 1, above the max of x, 0.5"},
	{"final = 1 }", "final = 1‸", "the } that closes the { on line 7"},
	{"initial = 0, final = 1 }", "initial = 0, ‸initial = 1 }", "given twice"},
	{"size = 3", "size = ‸0", "at least 1"},
	{"size = 3", "size = ‸100001", "limit of 100000"},
	{"[states]", "[‸state]", "did you mean states?"},
	{"[let]", "[‸helpers]", "unknown key helpers"},
	{"[states]", "‸[[states]]", "no [[...]] sections"},
	{"thrust = {}", "‸thrust = { min = 2, max = 1 }", "min is 2 and max is 1"},
	{"thrust = {}", "‸thrust = { rate_min = 2, rate_max = 1 }", "the rate of thrust"},
	{"thrust = {}", "‸thrust = { scale = 0 }", "positive"},
	{"thrust = {}", "thrust = ‸1", "takes a table"},
	{"thrust = {}", "thrust = { max = '‸x' }", "write this limit in [path]"},
	{"thrust = {}", "thrust = { guess = '‸power' }", "power depends on a control"},
	{"thrust = {}", "thrust = { min = ‸true }", "not true or false"},
	{"thrust = {}", "thrust = {}\n‸x = {}", "x is already a state, on line 7"},
	{"g = 9.8", "g = ‸9,8", "decimal point"},
	{"g = 9.8", "g = ‸.5", "spells this number 0.5"},
	{"g = 9.8", "g = ‸nan", "nan"},
	{"g = 9.8", "g = ‸2020-01-01", "not a number"},
	{"g = 9.8", "g‸: 9.8", "not a colon"},
	{"g = 9.8", "g = ‸\"9.8", "never closed"},
	{"g = 9.8", "g = ‸[]", "empty"},
	{"g = 9.8", "g = ‸[[1, 2], [3]]", "differ in length"},
	{"g = 9.8", "g = '‸x'", "x is a state; a constant may use only constants"},
	{"g = 9.8", "a = 0\ng = ‸'1/a'\nb = 'g + 1'", "not a finite number"},
	{"g = 9.8", "‸g = 'a'\na = 'b'\nb = 'g'", "g -> a -> b -> g"},
	{"g = 9.8", "g = 9.8\n‸pi = 3", "reserved"},
	{"g = 9.8", "g = 9.8\n‸dry-mass = 3\nc = 'dry-mass'", "cannot be a name"},
	{"[time]\nfinal = 1", "[time]\n‸final = -1", "never runs backwards"},
	{"[time]\nfinal = 1", "[time]\n‸final = 1\nduration = 2", "does not fit"},
	{"[time]\nfinal = 1", "[time]\nguess = ‸2", "[start, end]"},
	{`"J"`, `"‸x"`, "write x.initial or x.final"},
	{`"J"`, `"‸x.at(1, 2)"`, "at takes one time"},
	{`"J"`, `"x.at(‸t)"`, "cannot use t itself"},
	{`"J"`, `"‸x.finl"`, "did you mean final?"},
	{`"J"`, `"‸mian.x.final"`, "did you mean main?"},
	{`"J"`, `‸"r.final"`, "must be a scalar"},
	{`"J"`, "'J'\n‸maximize = 'J'", "not both"},
	{`minimize = "J"`, `‸minimise = "J"`, "did you mean minimize?"},
	{"minimize = \"J\"\n[constants]", "[constants]\n‸minimize = 'J'", "belongs at the top"},
	{"", "[path]\np = 'x ‸= 1'", "write =="},
	{"", "[path]\np = 'x ‸< 1'", "use <="},
	{"", "[path]\np = '‸x'", "must be a relation"},
	{"", "[path]\np = '0 <= x ‸>= 1'", "only chain"},
	{"", "[path]\n‸p = '2 <= r <= 1'", "no value fits"},
	{"", "[algebraics]\nz.equation = ‸'z <= x'", "equality"},
	{"", "[algebraics]\nz.equation = ‸'z == r'", "z is a scalar, but its equation is a vector of 3"},
	{"", "[mesh]\nmethod = ‸''", "must be one of lgr"},
	{"", "[mesh]\nintervals = ‸[1, 0]", "positive"},
	{"", "[mesh]\nrefine = ‸'no'", "true or false"},
	{"", "[solver]\ntolerance = ‸-1", "positive"},
	{"", "[phases.a]\nfollows = ‸'b'\n[phases.b]", "comes before"},
	{"", "[phases.a]\n[phases.b]\n‸events.e = 'x.final == 1'", "belongs at the top level"},
	{"", "[phases.a]\n[phases.b]\nstates.‸X.min = 0", "did you mean x?"},
	{`power = "thrust*x"`, "power = '‸k'\n[phases.a]\nconstants.k = 1\n[phases.b]\n[phases.c]", "not defined in phase b"},
	{"", "[events]\ne = 'x.final == ‸k'\n[phases.a]\nconstants.k = 1\n[phases.b]\nconstants.k = 2", "differs from phase to phase"},
	{"", "[tables.‸f]\naxes = [[0, 0]]\nvalues = [1, 2]", "twice"},
	{"", "[tables.‸f]\naxes = [[0, 1]]\nvalues = [1, 2, 3]", "2 points, but there are 3 values"},
	{"", "[tables.f]\naxes = [[0, 1], [0, 1, 2]]\nvalues = ‸[[1, 2], [3, 4], [5, 6]]", "a row for each of the 2"},
	{"", "[tables.f]\naxes = [[0, 1], [0, 1], [0, 1]]\nvalues = ‸[[[1, 2], [3, 4]]]", "each of the 2 points of the first axis"},
	{"", "[tables.f]\naxes = [[0, 1], [0, 1], [0, 1]]\nvalues = [[[1, 2], [3, 4]], ‸[1, 2]]", "the 2 of the third, but is a vector of 2"},
	{"", "[tables.f]\naxes = ‸[[0, 1], [0, 1], [0, 1], [0, 1], [0, 1]]\nvalues = [1]", "one to four axes, not 5"},
	{"", "[tables.f]\naxes = [[0, 1]]\nvalues = [1, 1]\nperiodic = ‸24", "a period runs from the first point to the last"},
	{"", "[tables.‸f]\naxes = [[0, 1]]\nvalues = [1, 2]\nperiodic = true", "the point at which the first value returns"},
	{"thrust - g", "[1, 2][‸t]", `use a table with method = "previous"`},
	{"thrust - g", "‸x(t - 1)", "write delay(x, 1)"},
	{"thrust - g", "x‸'", "write der(x)"},
	{`"J"`, `"‸x(2)"`, "write x.at(2)"},
	{`"J"`, `"‸max(power)"`, "write peak(power)"},
	{"", "[events]\ne = '‸max(abs(thrust)) <= 1'", "write peak(...)"},
	{`"J"`, `"‸min(x)"`, "write -peak(-x)"},
	{"[time]\nfinal = 1", "[time]\n‸final = inf", "for an infinite horizon"},
	{"[time]\nfinal = 1", "[time]\nfinal = 1\nname = ‸'2s'", "cannot be a name"},
	{"[time]\nfinal = 1", "[time]\nfinal = 1\nname = ‸'g'", "g is already a constant"},
	{"[time]\nfinal = 1\n[states]", "[time]\nfinal = 1\nname = 's'\n[states]\n‸s.rate = 1", "s is already time"},
	{"[let]", "[let]\n‸t = 1", `time.name = "s"`},
	{"", "[tables.f]\naxes = [‸'h']\nvalues = 'rho'", "give the table its file"},
	{"", "[tables.f]\nfile = ‸'air.csv'\naxes = ['h']\nvalues = 'rho'", "cannot read air.csv"},
}

func mistaken(old, replacement string) string {
	if old == "" {
		return sound + replacement
	}
	return strings.Replace(sound, old, replacement, 1)
}

func TestOneMistakeDrawsOneErrorAtItsPlace(t *testing.T) {
	for _, m := range mistakes {
		before, after, _ := strings.Cut(mistaken(m.old, m.new), "‸")
		line, column := strings.Count(before, "\n")+1, utf8.RuneCountInString(before[strings.LastIndex(before, "\n")+1:])+1
		_, err := read(before + after)
		faults, _ := errors.AsType[phases.Errors](err)
		if len(faults) != 1 || faults[0].Pos.Line != line || faults[0].Pos.Column != column ||
			!strings.Contains(faults[0].Message, m.want) || !errors.Is(err, phases.ErrInvalid) {
			t.Errorf("%s\nwant %d:%d: %s\ngot %v", m.new, line, column, m.want, err)
		}
	}
}

func TestNameOfAPluginIsAFaultOnlyBesideOthers(t *testing.T) {
	const text = sound + "[mesh]\nmethod = 'lgrr'\n"
	if mesh := must(read(text)).Phases[0].Mesh; mesh.Method != "lgrr" || mesh.MethodPos.Column != 10 {
		t.Errorf("read %+v", mesh)
	}
	_, err := read(text + "points = -1")
	if faults, _ := errors.AsType[phases.Errors](err); len(faults) != 2 || !strings.Contains(faults[0].Message, "did you mean lgr?") {
		t.Errorf("got %v", err)
	}
}

func TestAllErrorsComeInOneRunInOrder(t *testing.T) {
	_, err := read(strings.NewReplacer(
		"thrust - g", "thrsut - G", "thrust = {}", "thrust = { min = 1, max = 0 }", "final = 1\n", "final = pi\n",
	).Replace(sound))
	want := `p.toml:5:9: pi is not a number; an expression or a name goes in quotes: "pi"
    final = pi
            ^
p.toml:7:15: unknown name thrsut; did you mean thrust?
    x = { rate = "thrsut - G", initial = 0, final = 1 }
                  ^
p.toml:7:24: unknown name G; did you mean g?
    x = { rate = "thrsut - G", initial = 0, final = 1 }
                           ^
p.toml:10:1: no value fits the bounds of thrust: min is 1 and max is 0
    thrust = { min = 1, max = 0 }
    ^`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}
