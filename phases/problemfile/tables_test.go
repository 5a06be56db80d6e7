package problemfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func TestFileOfFourAxesHasARowForEachCombination(t *testing.T) {
	var rows []string
	for k := range 16 {
		corner := (5*k + 3) % 16 // in no order
		rows = append(rows, fmt.Sprintf("%d,%d,%d,%d,%d\n", corner, corner&1, corner>>1&1, corner>>2&1, corner>>3))
	}
	const header, axes, call = "rho,a,b,c,d\n", "['a', 'b', 'c', 'd']", "f(1, 0.5, 0, 0.25)"
	p := must(readCSV(axes, call, header+strings.Join(rows, "")))
	if got := must(p.ConstantValues(nil))[must(p.FindConstant("c")).Expr]; got != 4 {
		t.Errorf("got %v, want 4", got)
	}
	if _, err := readCSV(axes, call, header+strings.Join(rows[1:], "")); err == nil || !strings.Contains(err.Error(), "a = 1, b = 1, c = 0, d = 0") {
		t.Errorf("got %v", err)
	}
}

func TestHeldPeriodThatDoesNotCloseDrawsAWarning(t *testing.T) {
	for values, want := range map[string]int{"[1, 2, 3]": 1, "[1, 2, 1]": 0} {
		p := must(read(smallest + "tables.f = { axes = [[0, 8, 16]], method = 'previous', periodic = true, values = " + values + " }"))
		if len(p.Warnings) != want || want > 0 && !strings.Contains(p.Warnings[0], "its period is 16") {
			t.Errorf("%s: %q", values, p.Warnings)
		}
	}
}

func TestTimeKeepsTheNameTUnlessItIsTaken(t *testing.T) {
	const named = "minimize = 't.final'\ntime = { name = 's', final = 1 }\nstates.x = { rate = 't', initial = 0 }\n"
	for more, taken := range map[string]bool{"": false, "states.t.rate = 1": true} {
		p := must(read(named + more))
		ph := p.Phases[0]
		want, end := ph.Time.Expr, ph.Time.Final.Expr
		if taken {
			want, end = ph.States[1].Expr, ph.States[1].Final.Expr
		}
		parse := func(text string) expr.Expr { return must(problemfile.Expression(p, ph, text)) }
		if ph.States[0].Rate != want || p.Objective.Value != end || parse("t") != want || parse("s") != ph.Time.Expr {
			t.Errorf("with %q, t is %v and t.final is %v", more, ph.States[0].Rate, p.Objective.Value)
		}
	}
}
